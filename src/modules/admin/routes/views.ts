import { z } from 'zod';
import { DTN_EPOCH } from '../../../protocol/dtn-time';
import type { OutletStatus } from '../../gateway/operations';

export const instant = z.string().meta({ format: 'date-time' });

export function instantOf(dtnTime: number): string {
  return new Date(dtnTime + DTN_EPOCH).toISOString();
}

export const origin = z.enum(['file', 'api']).describe('Where the definition in force comes from.');

export const heldState = z.enum(['waiting', 'in-flight', 'deferred', 'parked']);

const heldView = z.object({
  bundles: z.int(),
  bytes: z.int(),
  byState: z.object({ waiting: z.int(), 'in-flight': z.int(), deferred: z.int(), parked: z.int() }),
  oldestAge: z.number().describe('Milliseconds.'),
});

export const outletView = z.object({
  name: z.string(),
  kind: z.enum(['neighbour', 'tunnel']),
  state: z.enum(['open', 'paused', 'out-of-contact', 'down', 'silent']),
  nextContact: instant.optional(),
  held: heldView,
  quota: z.int(),
  forwarded: z.int().describe('By this process, since it started.'),
  brm: z
    .object({ roundTrip: z.number().optional(), timeout: z.number(), retransmissions: z.int() })
    .optional()
    .describe('Times are in milliseconds.'),
});

export type OutletView = z.infer<typeof outletView>;

export function viewOutlet(status: OutletStatus): OutletView {
  const { nextContact } = status;
  return { ...status, nextContact: nextContact === undefined ? undefined : instantOf(nextContact) };
}

export const strandedView = z.object({
  id: z.string(),
  name: z.string(),
  peer: z.string().optional(),
  held: heldView,
});

export const linkView = z.object({
  name: z.string(),
  type: z.enum(['udp', 'ethernet']),
  up: z.boolean(),
  address: z.string(),
  driver: z.enum(['native', 'dgram']),
  kernelDrops: z.int(),
});

export const statusView = z.object({
  node: z.string(),
  version: z.string(),
  ready: z.boolean(),
  uptime: z.int().describe('Milliseconds.'),
  replicas: z.int(),
  redis: z.object({
    ready: z.boolean(),
    durability: z.enum(['synced', 'unsynced', 'unknown']),
    full: z.boolean(),
    shared: z.boolean(),
  }),
  overlay: z.object({
    hides: z.array(z.string()),
    adds: z.array(z.string()),
    problem: z.string().optional(),
  }),
  links: z.array(linkView),
  neighbours: z.array(outletView),
  tunnels: z.array(outletView),
  stranded: z.array(strandedView),
  dropped: z.record(z.string(), z.int()).describe('By reason, since this process started.'),
});

export type StatusView = z.infer<typeof statusView>;

export const countView = z.object({ bundles: z.int().describe('How many were acted on.') });

export type CountView = z.infer<typeof countView>;
