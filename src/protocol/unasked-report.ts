import { adminRecordType } from './bpv7/admin-record';
import { decodeStatusReport, STATUS_REPORT_TYPE } from './bpv7/status-report';
import { type Bundle, payloadOf } from './bundle';
import { Refusal } from './refusal';

/** By the high four bits of the record's first byte (RFC 5050 6.1). */
const BPV6_RECORDS: Partial<Record<number, string>> = {
  1: 'a BPv6 status report',
  2: 'a BPv6 custody signal',
};

/** The refusal of a report that was sent to this node, which asks for none. Undefined for any other bundle. */
export function unaskedReport(bundle: Bundle): Refusal | undefined {
  if (!bundle.isAdminRecord || bundle.fragmentOffset !== 0) return undefined;
  const text = bundle.version === 6 ? BPV6_RECORDS[payloadOf(bundle)[0] >> 4] : statusText(bundle);
  return text === undefined ? undefined : new Refusal('unasked-report', text);
}

function statusText(bundle: Bundle): string | undefined {
  if (adminRecordType(bundle) !== STATUS_REPORT_TYPE) return undefined;
  try {
    const { assertions, reasonCode, source, creationTime, sequence } = decodeStatusReport(bundle);
    const facts = [...assertions.map(({ event }) => event), `reason code ${reasonCode}`];
    return `a status report on bundle ${creationTime}.${sequence} from ${source.text}: ${facts.join(', ')}`;
  } catch (error) {
    if (error instanceof Refusal) return `a status report that cannot be read: ${error.message}`;
    throw error;
  }
}
