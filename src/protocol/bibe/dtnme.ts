import { Disposition } from './bibect-05';
import type { Dialect } from './dialect';
import { RecordDialect } from './record-dialect';

/** The draft's code for each of DTNME's: it numbers them without the reserved 2. */
const DISPOSITIONS: readonly number[] = [0, 1, 3, 4, 5, 6, 7, 8];

/** DTNME 1.3.2. A code that the other side lacks becomes "no further information", never a release. */
export const DTNME: Dialect = new RecordDialect('dtnme', {
  disposition: {
    toWire: (code) => {
      const wire = DISPOSITIONS.indexOf(Number(code));
      return wire < 0 ? Disposition.noInformation : wire;
    },
    fromWire: (wire) => DISPOSITIONS[Number(wire)] ?? Disposition.noInformation,
  },
});
