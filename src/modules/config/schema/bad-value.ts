/** Thrown by the parser of one value. The schema turns it into a problem at that value's key. */
export class BadValue extends Error {
  constructor(
    message: string,
    readonly fix: string,
  ) {
    super(message);
  }
}
