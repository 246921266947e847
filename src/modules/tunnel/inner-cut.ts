import { fragment } from '../../protocol/fragmentation';
import { parseBundle } from '../../protocol/parse';
import { Refusal } from '../../protocol/refusal';
import type { Consignment } from '../backlog/consignment';

/**
 * The consignment as fragments of at most `room` bytes, each with a BPDU and a timer of its own.
 * One that cannot be cut stays whole, and its encapsulating bundle is cut instead.
 */
export function cutInner(consignment: Consignment, room: number): Consignment[] {
  const { bundle, arrivedAt, expiresAt, priority } = consignment;
  if (bundle.bytes.length <= room) return [consignment];
  try {
    return fragment(bundle, room).map((bytes) => ({
      bundle: parseBundle(bytes, { trusted: true }),
      arrivedAt,
      expiresAt,
      priority,
      fate: undefined,
    }));
  } catch (error) {
    if (error instanceof Refusal) return [consignment];
    throw error;
  }
}
