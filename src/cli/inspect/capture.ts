import { type Bundle, payloadOf } from '../../protocol/bundle';
import { DTN_EPOCH } from '../../protocol/dtn-time';
import { reassembled } from '../../protocol/fragmentation';
import { parseBundle } from '../../protocol/parse';
import type { Frame } from './capture-file';
import { type CaptureFilter, type Datagram, DatagramFinder } from './datagrams';
import { describeBundle, type Viewpoint } from './describe-bundle';
import { type Failure, type Finding, findingOf } from './description';
import { isoTime } from './names';
import { Pieces } from './pieces';

/** A bundle in a capture. */
export interface Sighting {
  readonly frame: number;
  readonly time?: string;
  readonly from: string;
  readonly to: string;
  readonly bundle: Finding;
  /** The whole bundle, if this fragment is the last one missing. */
  readonly reassembled?: Finding;
}

interface PartialBundle {
  readonly pieces: Pieces;
  first?: Bundle;
  last?: Bundle;
}

/** Traffic that does not start as a bundle is passed over. Expiry is judged at the time of each frame. */
export function* inspectCapture(
  frames: Iterable<Frame>,
  filter: CaptureFilter,
  { keys, now }: Viewpoint,
): Generator<Sighting> {
  const finder = new DatagramFinder(filter);
  const partial = new Map<string, PartialBundle>();
  for (const frame of frames) {
    const datagram = finder.find(frame);
    if (datagram === undefined || !startsAsBundle(datagram.bytes)) continue;
    const seenAt = frame.time === undefined ? undefined : frame.time - DTN_EPOCH;
    const describe = (bundle: Bundle): Finding => describeBundle(bundle, { keys, now: seenAt ?? now });
    const { from, to } = datagram;
    const place = { frame: frame.number, time: seenAt === undefined ? undefined : isoTime(seenAt), from, to };
    for (const bundle of bundlesIn(datagram)) {
      if ('error' in bundle) {
        yield { ...place, bundle };
        continue;
      }
      const whole = bundle.isFragment ? completed(partial, bundle, to) : undefined;
      yield {
        ...place,
        bundle: findingOf(() => describe(bundle)),
        reassembled: whole && findingOf(() => describe(parseBundle(whole))),
      };
    }
  }
}

function startsAsBundle(bytes: Buffer): boolean {
  return bytes[0] === 0x9f || bytes[0] === 0x06;
}

/** A capture on the sending host shows the datagrams of a segmentation offload as one, end to end. */
function* bundlesIn({ carrier, bytes }: Datagram): Generator<Bundle | Failure, void, void> {
  for (let rest = bytes; rest.length > 0;) {
    const bundle = findingOf(() => parseBundle(rest, { padded: true }));
    if ('error' in bundle || carrier === 'ethernet') return yield bundle;
    const after = rest.subarray(bundle.bytes.length);
    // Over UDP nothing else may follow a bundle, and the parser says so.
    if (after.length > 0 && !startsAsBundle(after)) return yield findingOf(() => parseBundle(rest));
    yield bundle;
    rest = after;
  }
}

function completed(
  partial: Map<string, PartialBundle>,
  fragment: Bundle,
  receiver: string,
): Buffer | undefined {
  const { version, source, creationTime, sequence, fragmentOffset, totalLength } = fragment;
  if (typeof totalLength !== 'number' || typeof fragmentOffset !== 'number') return undefined;
  const key = [receiver, version, source.text, creationTime, sequence, totalLength].join(' ');
  const entry = partial.get(key) ?? { pieces: new Pieces() };
  partial.set(key, entry);
  const payload = payloadOf(fragment);
  if (fragmentOffset === 0) entry.first = fragment;
  if (fragmentOffset + payload.length === totalLength) entry.last = fragment;
  const whole = entry.pieces.add(fragmentOffset, payload, totalLength);
  if (whole === undefined || entry.first === undefined) return undefined;
  partial.delete(key);
  return reassembled(entry.first, whole, entry.last);
}
