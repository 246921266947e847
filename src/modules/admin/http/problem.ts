import { z } from 'zod';

export const problemDocument = z.object({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  detail: z.string(),
  instance: z.string(),
  errors: z.array(z.object({ field: z.string(), detail: z.string() })).optional(),
});

export interface FieldError {
  readonly field: string;
  readonly detail: string;
}

/** A request that cannot be met, as the caller is to see it (RFC 9457). */
export class Problem extends Error {
  constructor(
    readonly status: number,
    detail: string,
    readonly errors?: readonly FieldError[],
  ) {
    super(detail);
  }

  static inFields(errors: readonly FieldError[], status: number = 400): Problem {
    return new Problem(status, errors.map(({ field, detail }) => `${field}: ${detail}`).join('; '), errors);
  }

  static inField(field: string, detail: string): Problem {
    return Problem.inFields([{ field, detail }]);
  }
}
