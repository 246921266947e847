import { z } from 'zod';
import { choice, eidPattern, flag, name, numberChoice, oneOrMany, reference, size } from './values';

const patterns = oneOrMany(eidPattern).optional();

export const ruleSchema = z.strictObject({
  name: name.optional().describe('Its name in logs and drops; by default rule-N, counted from 1'),
  from: oneOrMany(reference).optional().describe('The links or tunnels that the bundle came from, or local'),
  source: patterns.describe('Patterns for its source, such as "ipn:1.*"'),
  destination: patterns.describe('Patterns for its destination, such as "ipn:[30-39].7" or "dtn://ops/**"'),
  version: numberChoice(6, 7).optional().describe('Its Bundle Protocol version'),
  maxSize: size().optional().describe('The most bytes that the whole bundle may have'),
  adminRecord: flag.optional().describe('Whether it is an administrative record'),
  to: oneOrMany(reference).optional().describe('The neighbours or tunnels that each get a copy'),
  drop: flag.optional().describe('Drop what matches, in place of to'),
  priority: choice('bulk', 'normal', 'expedited').default('normal').describe('Who leaves a backlog first'),
});
