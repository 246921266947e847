import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import type { Config } from '../../config/config';
import { LiveConfig } from '../../config/live-config';
import { type HeldBundles, Operations, type UnfinishedBundles } from '../../gateway/operations';
import { counted } from '../../log/counted';
import { Problem } from '../http/problem';
import { StoreDeadline } from '../store-deadline';
import { configProblem } from './config-problem';
import type { Overlay } from './overlay';
import { OverlayKeeper } from './overlay-keeper';

export const heldOrderShape = z
  .strictObject({
    held: z
      .enum(['discard', 'move', 'keep'])
      .optional()
      .describe('What becomes of the bundles that this change would strand. Needed if there are any.'),
    to: z.string().optional().describe('With held=move: the neighbour or tunnel that takes them.'),
  })
  .refine(({ held, to }) => (held === 'move') === (to !== undefined), {
    path: ['to'],
    error: 'goes with held=move, and is needed there',
  });

export type HeldOrder = z.infer<typeof heldOrderShape>;

export const heldOutcomeShape = z.object({
  moved: z.int(),
  discarded: z.int(),
  stranded: z.int().describe('Still held, under /api/v1/stranded.'),
  unfinished: z
    .int()
    .describe('Bundles whose acknowledged pieces are kept, while the rest has no way to come.'),
});

export type HeldOutcome = z.infer<typeof heldOutcomeShape>;

/** What bundles are held for: a name and, for a tunnel, the peer's node. */
interface Holder {
  readonly name: string;
  readonly peer?: string;
}

function holdersOf({ neighbours, tunnels }: Config): Holder[] {
  return [
    ...[...neighbours.keys()].map((name) => ({ name })),
    ...[...tunnels.values()].map(({ name, peer }) => ({ name, peer: peer.node })),
  ];
}

function among(holders: readonly Holder[], { name, peer }: Holder): boolean {
  return holders.some((holder) => holder.name === name && holder.peer === peer);
}

/** Changes the configuration for a caller of the API, and sees that no held bundle is forgotten over it. */
@Injectable()
export class ConfigEditor {
  constructor(
    private readonly keeper: OverlayKeeper,
    private readonly config: LiveConfig,
    private readonly operations: Operations,
    private readonly deadline: StoreDeadline,
  ) {}

  /** `subject` is the key of the configuration that the request's body stands for. */
  edit(change: (overlay: Overlay) => Overlay, order: HeldOrder = {}, subject?: string): Promise<HeldOutcome> {
    return this.deadline.within(async () => {
      const leaving = new Map<string, HeldBundles>();
      let cutOff!: UnfinishedBundles;
      const vet = async (next: Config): Promise<void> => {
        const staying = holdersOf(next);
        leaving.clear();
        for (const holder of holdersOf(this.config.current)) {
          // This view stays with the bundles after their name has gone, or means another peer.
          const held = !among(staying, holder) && this.operations.held(holder.name);
          if (held) leaving.set(holder.name, held);
        }
        if (order.to !== undefined && !staying.some(({ name }) => name === order.to)) {
          throw Problem.inField('to', 'names no neighbour or tunnel that there would be after this change');
        }
        cutOff = this.operations.cutOffBy(next);
        if (order.held === undefined) await refuseIfHolding(leaving, cutOff);
      };
      await this.keeper.edit(change, vet).catch((error: unknown) => {
        throw configProblem(error, subject);
      });
      return carryOut(order, leaving.values(), cutOff);
    });
  }
}

async function refuseIfHolding(
  leaving: ReadonlyMap<string, HeldBundles>,
  cutOff: UnfinishedBundles,
): Promise<void> {
  const details: string[] = [];
  for (const [name, held] of leaving) {
    const { bundles } = await held.count();
    if (bundles === 0) continue;
    details.push(
      `"${name}" holds ${counted(bundles, 'bundle')}; add ?held=move&to=NAME, ?held=keep or ?held=discard`,
    );
  }
  for (const { tunnel, bundles } of await cutOff.list()) {
    details.push(
      `"${tunnel}" has acknowledged pieces of ${counted(bundles, 'bundle')}, and the rest could no longer come; ` +
        'wait for it, or add ?held=keep or ?held=discard',
    );
  }
  if (details.length === 0) return;
  throw Problem.inFields(
    details.map((detail) => ({ field: 'held', detail })),
    409,
  );
}

/** After the change, so that nothing more can arrive behind what is moved or discarded. */
async function carryOut(
  order: HeldOrder,
  stranded: Iterable<HeldBundles>,
  cutOff: UnfinishedBundles,
): Promise<HeldOutcome> {
  const outcome = { moved: 0, discarded: 0, stranded: 0, unfinished: 0 };
  for (const held of stranded) {
    if (order.to !== undefined) outcome.moved += await held.moveAll(order.to);
    if (order.held === 'discard') outcome.discarded += await held.removeAll();
    outcome.stranded += (await held.count()).bundles;
  }
  if (order.held === 'discard') outcome.discarded += await cutOff.removeAll();
  for (const { bundles } of await cutOff.list()) outcome.unfinished += bundles;
  return outcome;
}
