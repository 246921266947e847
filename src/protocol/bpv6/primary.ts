import type { Bundle, U64 } from '../bundle';
import { Refusal } from '../refusal';
import { citedText } from './dictionary';
import { BPV6, BundleFlag } from './flags';
import { SdnvReader } from './sdnv';

/** The primary block (RFC 5050 4.5.1), with its endpoint IDs as they were written. */
export interface Primary {
  readonly flags: number;
  readonly destination: string;
  readonly source: string;
  readonly reportTo: string;
  readonly custodian: string;
  readonly creationTime: U64;
  readonly sequence: U64;
  readonly lifetime: U64;
  readonly dictionary: Buffer;
  readonly fragmentOffset: U64;
  readonly totalLength: U64;
  /** The fields that a bundle and its fragments share: those after the block length, to the dictionary. */
  readonly sharedStart: number;
  readonly sharedEnd: number;
}

const REFERENCE_VALUES = 8;

export function readPrimary(reader: SdnvReader): Primary {
  const version = reader.byte('the version');
  if (version !== BPV6) throw new Refusal('not-a-bundle', `the version is ${version}, not ${BPV6}`);
  const flags = reader.flags('the bundle flags');
  const length = reader.value("the primary block's length");
  const sharedStart = reader.position;
  const references: U64[] = [];
  while (references.length < REFERENCE_VALUES) references.push(reader.value('an endpoint ID reference'));
  const creationTime = reader.value('the creation time');
  const sequence = reader.value('the sequence number');
  const lifetime = reader.value('the lifetime');
  const dictionaryLength = reader.length("the dictionary's length");
  const sharedEnd = reader.position + dictionaryLength;
  const dictionary = reader.bytes.subarray(reader.position, sharedEnd);
  reader.position = sharedEnd;
  const isFragment = (flags & BundleFlag.fragment) !== 0;
  const fragmentOffset = isFragment ? reader.value('the fragment offset') : 0;
  const totalLength = isFragment ? reader.value('the total length') : 0;
  const taken = reader.position - sharedStart;
  // µD3TN counts the version, the flags and the length itself too.
  if (length < taken || length > reader.position) {
    throw new Refusal('malformed', `the primary block's length is ${length}, but its fields take ${taken}`);
  }
  return {
    flags,
    destination: citedText(dictionary, references[0], references[1]),
    source: citedText(dictionary, references[2], references[3]),
    reportTo: citedText(dictionary, references[4], references[5]),
    custodian: citedText(dictionary, references[6], references[7]),
    creationTime,
    sequence,
    lifetime,
    dictionary,
    fragmentOffset,
    totalLength,
    sharedStart,
    sharedEnd,
  };
}

/** For the fields of a BPv6 bundle that the version-neutral view leaves out. */
export function primaryOf(bundle: Bundle): Primary {
  return readPrimary(new SdnvReader(bundle.bytes));
}
