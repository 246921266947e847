import type { Bundle } from '../bundle';
import type { Dialect, TunnelRecord } from './dialect';
import { wrongDialect } from './recognition';
import { RecordDialect } from './record-dialect';

class Ud3tnDialect extends RecordDialect {
  /** DTNME has the same record type. Its BPDU, left without a signal, would be sent again and again. */
  override unwrap(outer: Bundle): TunnelRecord {
    const record = super.unwrap(outer);
    if (record.kind === 'bpdu' && record.transmissionId !== 0) throw wrongDialect(this.name, ['dtnme']);
    return record;
  }
}

/** µD3TN 0.13 has no signals, so the transmission ID and the retransmission time are always 0. */
export const UD3TN: Dialect = new Ud3tnDialect('ud3tn');
