import { lookup } from 'node:dns/promises';
import { formatHostPort } from '../config/schema/addresses';
import { OperatorError } from '../log/operator-error';
import { hasAddon, requireAddon } from './addon';
import { errorCode, type SocketOptions, type UdpSocket } from './datagram-socket';
import { DgramSocket } from './dgram-socket';
import { unmapped } from './ip-address';
import { NativeUdpSocket } from './native-udp-socket';

export interface UdpOptions extends SocketOptions {
  /** An address of this machine, or a name for one. `::` takes IPv4 too. */
  readonly host: string;
  /** 0 takes any free port. */
  readonly port: number;
  /** `auto`, the default, takes the addon where it is built. */
  readonly driver?: 'auto' | 'native' | 'dgram';
}

const UNKNOWN_NAME = 'the name does not resolve; give an address of this machine';
const BIND_FAULTS: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is in use; stop the program that has it, or choose another port',
  EADDRNOTAVAIL: 'the address is not on this machine; give one of its own, or 0.0.0.0 or [::] for all',
  EACCES: 'a port below 1024 needs CAP_NET_BIND_SERVICE; grant it, or choose a higher port',
  EAFNOSUPPORT: 'IPv6 is turned off on this machine; give an IPv4 address',
  ENOTFOUND: UNKNOWN_NAME,
  EAI_AGAIN: UNKNOWN_NAME,
};

export function udpDriver(wanted: UdpOptions['driver'] = 'auto'): UdpSocket['driver'] {
  if (wanted !== 'auto') return wanted;
  return hasAddon() ? 'native' : 'dgram';
}

/** Rejects with an OperatorError. */
export async function openUdpSocket(options: UdpOptions): Promise<UdpSocket> {
  try {
    const host = unmapped((await lookup(options.host)).address);
    if (udpDriver(options.driver) === 'dgram') return await DgramSocket.open(host, options.port, options);
    return new NativeUdpSocket(requireAddon('driver: native'), host, options.port, options);
  } catch (error) {
    if (error instanceof OperatorError) throw error;
    const code = errorCode(error);
    const where = formatHostPort(options);
    throw new OperatorError(`cannot listen on UDP ${where}: ${BIND_FAULTS[code] ?? code}`);
  }
}
