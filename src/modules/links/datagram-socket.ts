export const DEFAULT_SOCKET_BUFFER = 8 * 1024 * 1024;
/** Linux doubles the size, and keeps it in an int. */
export const LARGEST_SOCKET_BUFFER = 2 ** 30 - 1;

export interface SocketOptions {
  /** Bytes of receive buffer to ask the kernel for. */
  readonly socketBuffer?: number;
  /** Takes what arrived in one turn of the event loop. Without it the socket only sends. */
  readonly receive?: (datagrams: Buffer[]) => void;
  /** Decides on `count` datagrams from one address or MAC. Without it every sender is let in. */
  readonly admit?: (sender: string, count: number) => boolean;
}

/** The way from a socket to one address. */
export interface Route {
  /**
   * Hands the datagrams to the kernel in order, and gives how many of the first it took; none after those
   * was sent. A full buffer is waited out. Never rejects. One call at a time.
   */
  send(datagrams: readonly Buffer[]): number | Promise<number>;
  /** The error code that ended the last short batch. */
  readonly error: string | undefined;
}

/** Batches of datagrams in and out, with no Nest, metrics or log. */
export interface DatagramSocket {
  readonly driver: 'native' | 'dgram';
  /** The bytes of receive buffer that the kernel granted, comparable with `socketBuffer`. */
  readonly receiveBuffer: number;
  /** What the kernel dropped for want of buffer since the socket was opened. */
  kernelDrops(): number;
  stopReceiving(): void;
  close(): void;
}

export interface UdpSocket extends DatagramSocket {
  /** The bound IP address. */
  readonly host: string;
  readonly port: number;
  /** `address` is an IP address. */
  route(address: string, port: number): Route;
}

/** Not `instanceof Error`: a system error may come from another realm. */
export function errorCode(error: unknown): string {
  return (error as NodeJS.ErrnoException).code ?? String(error);
}
