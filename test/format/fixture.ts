import { join } from 'node:path';
import type { Overlay } from '../../src/modules/admin/overlay/overlay';
import { OverlayStore } from '../../src/modules/admin/overlay/overlay-store';
import { LiveConfig } from '../../src/modules/config/live-config';
import { resolveConfig } from '../../src/modules/config/resolve-config';
import type { Log } from '../../src/modules/log/log';
import { openStore, type TestRedis } from '../support/redis';
import { VirtualWorld } from '../support/virtual-world';
import type { Keyspace } from './keyspace';

/** A store as a crash left it, and what a gateway that opens it owes. Bundles are in hex. */
export interface Fixture {
  /** Virtual milliseconds at the crash. */
  elapsed: number;
  file: Record<string, any>;
  overlay: Overlay;
  /** Held for the tunnel, whose IDs up to `lastId` are used. */
  lastId: number;
  inFlight: { id: number; bundle: string }[];
  deferred: string;
  parked: string;
  /** Most urgent first, which is not their order of arrival. */
  waiting: string[];
  /** Held for the neighbour `spare`, and for a tunnel that is gone. */
  forNeighbour: string[];
  stranded: string[];
  /** Came through the tunnel, and was passed on. */
  accepted: string;
  /** Inside a BPDU of a nested tunnel, whose other fragments were acknowledged. */
  reassembly: { lastFragment: string; bundle: string };
  keys: Keyspace;
}

export const fixtureFile = (version: number) => join(__dirname, `format-${version}.json`);

/** A world whose gateway, format record and overlay share one prefix, as in a real store. */
export async function openWorld(redis: TestRedis, file: Fixture['file']) {
  const config = resolveConfig(file, '/');
  const store = await openStore(redis, { prefix: `stored-${config.redis.prefix}`, node: config.node.text });
  const overlays = new OverlayStore(store, new LiveConfig(config), console as Log);
  return { store, overlays, world: new VirtualWorld(store, 'stored') };
}
