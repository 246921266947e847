import type { Dialect } from './dialect';
import { RecordDialect } from './record-dialect';

/** The disposition codes of draft-ietf-dtn-bibect-05 3.3. */
export const Disposition = {
  accepted: 0,
  noInformation: 1,
  redundant: 3,
  depletedStorage: 4,
  destinationUnintelligible: 5,
  noRoute: 6,
  noTimelyContact: 7,
  blockUnintelligible: 8,
} as const;

/** The draft as its prose has it; where its CDDL differs, the prose wins. */
export const BIBECT_05: Dialect = new RecordDialect('bibect-05');
