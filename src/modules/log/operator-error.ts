/** A fault that the operator can mend. Its message names the cause and the fix, and is shown with no stack. */
export class OperatorError extends Error {}
