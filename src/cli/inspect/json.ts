/** Printable ASCII only, so that text from traffic cannot drive a terminal. */
export function escaped(text: string): string {
  return text.replace(/[^ -~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** As `JSON.stringify`, which on Node 20 cannot write a bigint as a number with all its digits. */
export function toJson(value: unknown, indent = ''): string {
  if (typeof value === 'bigint') return value.toString();
  if (typeof value !== 'object' || value === null) return escaped(JSON.stringify(value));
  const inner = `${indent}  `;
  if (Array.isArray(value)) {
    const items = value.map((item) => toJson(item, inner));
    const isFlat = value.every((item) => typeof item !== 'object');
    return isFlat ? `[${items.join(', ')}]` : `[\n${inner}${items.join(`,\n${inner}`)}\n${indent}]`;
  }
  const members = Object.entries(value)
    .filter(([, member]) => member !== undefined)
    .map(([key, member]) => `${inner}"${key}": ${toJson(member, inner)}`);
  return `{\n${members.join(',\n')}\n${indent}}`;
}
