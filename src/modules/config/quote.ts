const LONGEST = 200;

/** Text from the configuration made fit for a message, since a key or a password may stand in the wrong place. */
export function masked(text: string): string {
  const safe = text
    .replace(/^(?:[^:]*:[^]*|[^/]*)@/, '***@')
    .replace(/[0-9a-f]{32,}/gi, '***')
    .replace(/[\p{C}\p{Z}]/gu, (char) => (char === ' ' ? char : `\\u{${char.codePointAt(0)?.toString(16)}}`));
  return safe.length > LONGEST ? `${safe.slice(0, LONGEST)}...` : safe;
}

export function quote(text: string): string {
  return `"${masked(text)}"`;
}
