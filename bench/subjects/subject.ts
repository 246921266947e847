import type { Path } from '../generator/generator';
import type { Usage } from '../processes';

/** What the gateway asks for by default, and so what the relays and the sink ask for. */
export const SOCKET_BUFFER = 16 * 2 ** 20;

/** Something that carries bundles from the source to the sink. */
export interface Subject {
  readonly name: string;
  /** The smallest receive buffer on the way, in the kernel's accounting. */
  readonly socketBuffer: number;
  start(): Promise<Path>;
  /** By process. */
  usage(): Record<string, Usage>;
  /** Whether no work is left over from the bundles that it has passed on. */
  isSettled(): Promise<boolean>;
  /** Also after a start that failed. */
  remove(): Promise<void>;
}

/** How many bundles fit its socket buffers even if they all wait in one. */
export function roomIn({ socketBuffer }: Subject, payload: number): number {
  // The kernel rounds a small datagram up to a power of two, and frees a quarter of the buffer late.
  const charged = (payload < 16_384 ? 2 : 1.1) * payload + 1280;
  return Math.max(1, Math.floor((0.75 * socketBuffer) / charged));
}
