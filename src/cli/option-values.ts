import { InvalidArgumentError } from 'commander';
import { BadValue } from '../modules/config/schema/bad-value';
import { OperatorError } from '../modules/log/operator-error';
import { Refusal } from '../protocol/refusal';

/** Reads an option as the configuration would read the same value. */
export function optionValue<T>(option: string, text: string, parse: (text: string) => T): T {
  try {
    return parse(text);
  } catch (error) {
    if (error instanceof BadValue) throw new OperatorError(`${option}: ${error.message}; ${error.fix}`);
    throw error instanceof Refusal ? new OperatorError(`${option}: ${error.message}`) : error;
  }
}

export function positiveInteger(text: string): number {
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Write a whole number above 0.');
}
