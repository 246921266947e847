import { z } from 'zod';
import type { Contact } from '../config';
import { parseInstant } from './units';
import { duration, flag, parsed, size } from './values';

const instant = parsed(parseInstant);
const span = duration('1ms', '36500d');

const contactSchema = z
  .strictObject({
    start: instant.optional().describe('When it opens, such as 2030-01-31T14:00:00Z'),
    end: instant.optional().describe('When it closes'),
    duration: span.optional().describe('How long it stays open, in place of end'),
    every: span
      .optional()
      .describe('The time from one opening to the next; without start, from midnight UTC'),
    until: instant.optional().describe('When it stops repeating'),
  })
  .transform((written, context): Contact => {
    const refuse = (key: string, message: string, fix: string): never => {
      context.addIssue({ code: 'custom', path: [key], message, params: { fix } });
      return z.NEVER;
    };
    // DTN time 0 is a midnight UTC.
    const { start = 0, end, every, until } = written;
    if (written.start === undefined && (every === undefined || end !== undefined)) {
      return refuse('start', 'is missing', 'add it, or give only duration and every');
    }
    if (end !== undefined && written.duration !== undefined) {
      return refuse('duration', 'stands beside end', 'keep one of the two');
    }
    const length = end === undefined ? written.duration : end - start;
    if (length === undefined) return refuse('duration', 'is missing', 'add duration or end');
    if (length <= 0) return refuse('end', 'is not after start', 'give a later time');
    if (every !== undefined && every < length) {
      return refuse('every', 'is shorter than the contact', 'give the time from one start to the next');
    }
    if (until !== undefined && every === undefined) {
      return refuse('until', 'ends a repetition, and there is none', 'add every, or use end');
    }
    if (until !== undefined && until <= start)
      return refuse('until', 'is not after start', 'give a later time');
    return { start, duration: length, every, until };
  });

/** The keys that neighbours and tunnels share. */
export const outletKeys = {
  quota: size().prefault('1GiB').describe('The most bytes held for it, such as 1GiB'),
  paused: flag.default(false).describe('Hold its traffic'),
  contacts: z.array(contactSchema).min(1).optional().describe('When it can be reached; left out, always'),
};
