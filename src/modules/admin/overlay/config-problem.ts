import { ConfigError } from '../../config/config-error';
import { OperatorError } from '../../log/operator-error';
import { Problem } from '../http/problem';

/**
 * A fault within `subject`, the key that the request's body stands for, is the request's (400). One elsewhere,
 * such as a rule that names a deleted tunnel, is a conflict with the rest of the configuration (409).
 */
export function configProblem(error: unknown, subject?: string): unknown {
  if (!(error instanceof ConfigError))
    return error instanceof OperatorError ? new Problem(409, error.message) : error;
  const errors = error.problems.map(({ path, message, fix }) => ({
    field: path,
    detail: `${message}; ${fix}`,
  }));
  const isWithin = (path: string): boolean =>
    subject !== undefined &&
    (path === subject || path.startsWith(`${subject}.`) || path.startsWith(`${subject}[`));
  return Problem.inFields(errors, errors.some(({ field }) => isWithin(field)) ? 400 : 409);
}

export function inOneLine(error: OperatorError): string {
  if (!(error instanceof ConfigError)) return error.message;
  return error.problems.map(({ path, message }) => `${path}: ${message}`).join('; ');
}
