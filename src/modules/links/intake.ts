import type { LinkConfig } from '../config/config';
import { allowAddresses, allowMacs, type AllowList } from './allow-list';
import type { SocketOptions } from './datagram-socket';
import { unmapped } from './ip-address';
import { isKeepalive } from './keepalive';
import type { Receiver } from './link';
import type { LinkContext } from './link-driver';

/** What stands between a link's socket and the gateway: `allow`, keepalives and counting. */
export function intake(config: LinkConfig, context: LinkContext, receiver: Receiver): SocketOptions {
  const { tallies } = context;
  const isUdp = config.type === 'udp';
  const receive = (datagrams: Buffer[]): void => {
    let kept = 0;
    let bytes = 0;
    for (const datagram of datagrams) {
      if (isUdp && isKeepalive(datagram)) continue;
      datagrams[kept++] = datagram;
      bytes += datagram.length;
    }
    tallies.keepalivesIn.value += datagrams.length - kept;
    tallies.datagramsIn.value += kept;
    tallies.bytesIn.value += bytes;
    datagrams.length = kept;
    if (kept > 0) receiver(config.name, datagrams);
  };
  const allowed = config.allow && (isUdp ? allowAddresses : allowMacs)(config.allow);
  return { socketBuffer: config.socketBuffer, receive, admit: allowed && countingRefusals(allowed, context) };
}

/** A turn's refusals make one entry in Drops, so that a flood costs little. */
function countingRefusals(allowed: AllowList, { name, clock, drops }: LinkContext): SocketOptions['admit'] {
  let refused = 0;
  let latest = '';
  const report = (): void => {
    const detail = `${unmapped(latest)} is not in the link's allow list`;
    drops.add({ reason: 'not-allowed', from: name, detail }, undefined, refused);
    refused = 0;
  };
  return (sender, count) => {
    if (allowed(sender)) return true;
    if (refused === 0) clock.after(0, report);
    refused += count;
    latest = sender;
    return false;
  };
}
