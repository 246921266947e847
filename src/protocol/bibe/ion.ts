import { DTN_EPOCH, END_OF_TIME } from '../dtn-time';
import type { Dialect } from './dialect';
import { RecordDialect } from './record-dialect';

/** ION 4.1.3 keeps IDs in 32 bits, and answers about ten seconds before the retransmission time. */
export const ION: Dialect = new RecordDialect('ion', {
  maxTransmissionId: 2 ** 32 - 1,
  signalLead: 10_000,
  // Unix seconds. Given DTN milliseconds, ION never answers.
  retransmissionTime: {
    toWire: (time) => (time === 0 ? 0 : Math.ceil((Number(time) + DTN_EPOCH) / 1000)),
    fromWire: (seconds) => Math.max(0, Math.min(Number(seconds) * 1000 - DTN_EPOCH, END_OF_TIME)),
  },
});
