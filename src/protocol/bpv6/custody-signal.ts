import type { Envelope } from '../bibe/dialect';
import { type Bundle, payloadOf } from '../bundle';
import { buildBpv6, fieldsOf } from './build';
import { BPV6, BundleFlag } from './flags';
import { custodianOf } from './parse';
import { primaryOf } from './primary';
import { sdnvs } from './sdnv';

/** The record's type, in the high four bits, and its one flag (RFC 5050 6.1). */
const CUSTODY_SIGNAL = 0x20;
const FOR_A_FRAGMENT = 0x01;
/** With the reason "no additional information" (RFC 5050 6.1.2). */
const SUCCEEDED = 0x80;

/** BPv7 has no custody transfer, and gives the flag's bit no meaning. */
export function custodyRequested(bundle: Bundle): boolean {
  return bundle.version === BPV6 && (bundle.flags & BundleFlag.custodyRequested) !== 0;
}

/** Whether delivering the bundle calls for a signal (RFC 5050 5.7, step 3), and it has a custodian. */
export function wantsCustodySignal(bundle: Bundle): boolean {
  return (
    custodyRequested(bundle) &&
    (bundle.flags & BundleFlag.singleton) !== 0 &&
    !bundle.isAdminRecord &&
    !bundle.source.isNull &&
    !custodianOf(bundle).isNull
  );
}

/** A "succeeded" signal for the subject's custodian. */
export function buildCustodySignal(envelope: Omit<Envelope, 'destination'>, subject: Bundle): Buffer {
  // The custodian looks its bundle up by this text, so it goes back as it came.
  const source = Buffer.from(primaryOf(subject).source, 'latin1');
  const seconds = Math.floor(envelope.createdAt / 1000);
  const nanoseconds = Math.floor(envelope.createdAt % 1000) * 1_000_000;
  const record = Buffer.concat([
    Buffer.of(CUSTODY_SIGNAL | (subject.isFragment ? FOR_A_FRAGMENT : 0), SUCCEEDED),
    sdnvs(subject.isFragment ? [subject.fragmentOffset, payloadOf(subject).length] : []),
    sdnvs([seconds, nanoseconds, subject.creationTime, subject.sequence, source.length]),
    source,
  ]);
  return buildBpv6(
    fieldsOf({ ...envelope, destination: custodianOf(subject) }, BundleFlag.adminRecord),
    record,
  );
}
