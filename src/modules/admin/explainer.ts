import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { NULL_EID } from '../../protocol/eid';
import { parseBundle } from '../../protocol/parse';
import { Refusal } from '../../protocol/refusal';
import { LiveConfig } from '../config/live-config';
import { eid, flag, numberChoice, size } from '../config/schema/values';
import type { BundleFacts } from '../policy/explain';
import { Policy } from '../policy/policy';
import { Problem } from './http/problem';

export const questionShape = z.strictObject({
  from: z.string().describe('The link or tunnel that it arrives on, or local.'),
  bundle: z.string().optional().describe('A whole bundle in hex or base64. The fields below override it.'),
  destination: eid.optional().describe('Needed without `bundle`.'),
  source: eid.optional().describe('By default dtn:none.'),
  version: numberChoice(6, 7).optional().describe('By default 7.'),
  size: size('0').optional().describe('Of the whole bundle; by default 0.'),
  adminRecord: flag.optional().describe('By default false.'),
});

export const answerShape = z.object({
  outcome: z.enum(['forward', 'drop']),
  rule: z.string().nullable().describe('Null where no rule matches.'),
  to: z.array(z.string()),
  priority: z.string().optional(),
  skipped: z.array(z.object({ rule: z.string(), reasons: z.array(z.string()) })),
  bundle: z
    .object({
      source: z.string(),
      destination: z.string(),
      version: z.int(),
      size: z.int(),
      adminRecord: z.boolean(),
    })
    .describe('What the rules were shown.'),
  note: z.string().optional(),
});

export type Question = z.infer<typeof questionShape>;
export type Answer = z.infer<typeof answerShape>;

@Injectable()
export class Explainer {
  constructor(
    private readonly policy: Policy,
    private readonly config: LiveConfig,
  ) {}

  answer({ from, bundle, ...given }: Question): Answer {
    const { node, links, tunnels } = this.config.current;
    const origins = [...links.keys(), ...tunnels.keys(), 'local'];
    if (!origins.includes(from)) throw Problem.inField('from', `must be one of ${origins.join(', ')}`);
    const defaults = { source: NULL_EID, version: 7 as const, size: 0, adminRecord: false };
    const { destination, ...rest } = { ...defaults, ...(bundle !== undefined && factsOf(bundle)), ...given };
    if (!destination) throw Problem.inField('destination', 'is needed, unless you give a bundle');

    const { rule, skipped } = this.policy.explain(from, { ...rest, destination });
    const ours = [node, ...[...tunnels.values()].map(({ local }) => local)];
    return {
      outcome: rule?.to.length ? 'forward' : 'drop',
      rule: rule?.name ?? null,
      to: [...(rule?.to ?? [])],
      priority: rule?.priority,
      skipped: skipped.map((entry) => ({ rule: entry.rule, reasons: [...entry.reasons] })),
      bundle: { ...rest, source: rest.source.text, destination: destination.text },
      note: ours.some((local) => local.text === destination.text)
        ? 'It is addressed to this gateway, so a tunnel takes or refuses it before any rule is read.'
        : undefined,
    };
  }
}

/** No bundle in base64 looks like hex: BPv7 starts with "n", and BPv6 with "B" and a letter past "f". */
function factsOf(text: string): BundleFacts {
  const digits = text.replace(/\s/g, '');
  try {
    const bundle = parseBundle(Buffer.from(digits, /^[0-9a-f]*$/i.test(digits) ? 'hex' : 'base64'));
    const { source, destination, version, bytes, isAdminRecord } = bundle;
    return { source, destination, version, size: bytes.length, adminRecord: isAdminRecord };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw Problem.inField('bundle', `would be dropped as ${error.reason}: ${error.message}`);
  }
}
