import type { Bundle } from '../bundle';
import { parseBundle } from '../parse';
import { Refusal } from '../refusal';
import { BIBE_00 } from './bibe-00';
import { BIBECT_05 } from './bibect-05';
import type { Dialect, DialectName } from './dialect';
import { DTNME } from './dtnme';
import { ION } from './ion';
import { IRTF_04 } from './irtf-04';
import { dialectsOf } from './recognition';
import { UD3TN } from './ud3tn';

export const DIALECTS: Record<DialectName, Dialect> = {
  'bibect-05': BIBECT_05,
  ion: ION,
  dtnme: DTNME,
  ud3tn: UD3TN,
  'bibe-00': BIBE_00,
  'irtf-04': IRTF_04,
};

/** How many BPDU layers show in a bundle, up to `limit`. A cipher, a fragment or a segment hides the rest. */
export function encapsulationDepth(bundle: Bundle, limit: number): number {
  const dialects = dialectsOf(bundle);
  if (dialects.length === 0 || limit <= 0 || bundle.isFragment) return 0;
  const record = unlessRefused(() => DIALECTS[dialects[0]].unwrap(bundle));
  if (record === undefined || record.kind === 'signal') return 0;
  let below = 0;
  for (const bytes of record.kind === 'bpdu' ? record.bundles : []) {
    const inner = unlessRefused(() => parseBundle(bytes, { trusted: true }));
    if (inner !== undefined) below = Math.max(below, encapsulationDepth(inner, limit - 1));
  }
  return 1 + below;
}

function unlessRefused<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}
