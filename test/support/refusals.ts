import { Refusal, REFUSAL_REASONS } from '../../src/protocol/refusal';

/** The result, or the Refusal. Any other error fails the test. */
export function outcomeOf<T>(run: () => T): T | Refusal {
  try {
    return run();
  } catch (error) {
    if (error instanceof Refusal && REFUSAL_REASONS.includes(error.reason) && error.message) return error;
    throw error;
  }
}

/** `reason: message`, or `passed`. */
export function verdictOf(run: () => unknown): string {
  const outcome = outcomeOf(run);
  return outcome instanceof Refusal ? `${outcome.reason}: ${outcome.message}` : 'passed';
}
