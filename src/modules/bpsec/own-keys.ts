const REMEMBERED = 16_384;

/**
 * The wrapped content keys that this process sent under. With a scope that leaves out the primary block,
 * nothing else tells our own bundle, sent back with its addresses swapped, from the peer's.
 */
export class OwnKeys {
  /** Oldest first. */
  private readonly keys = new Set<string>();

  add(tunnel: string, wrappedKey: Buffer): void {
    this.keys.add(entry(tunnel, wrappedKey));
    if (this.keys.size > REMEMBERED) this.keys.delete(this.keys.values().next().value as string);
  }

  has(tunnel: string, wrappedKey: Buffer): boolean {
    return this.keys.has(entry(tunnel, wrappedKey));
  }
}

function entry(tunnel: string, wrappedKey: Buffer): string {
  return `${tunnel} ${wrappedKey.toString('base64')}`;
}
