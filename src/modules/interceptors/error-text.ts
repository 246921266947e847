/** A site's code may throw anything, even a value that throws when it is read. */
export function errorText(error: unknown): string {
  try {
    return String((error as Partial<Error> | undefined)?.message ?? (error as string));
  } catch {
    return 'it threw a value that has no text';
  }
}
