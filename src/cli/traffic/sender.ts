import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { parseHostPort } from '../../modules/config/schema/addresses';
import { parseDuration, parseRate, parseSize } from '../../modules/config/schema/units';
import { bounded } from '../../modules/config/schema/values';
import { counted } from '../../modules/log/counted';
import { OperatorError } from '../../modules/log/operator-error';
import { buildBundle } from '../../protocol/bpv7/build';
import { BlockType, BundleFlag, PAYLOAD_BLOCK_NUMBER } from '../../protocol/bpv7/codes';
import { DTN_EPOCH } from '../../protocol/dtn-time';
import { NULL_EID, parseEid } from '../../protocol/eid';
import { fragment } from '../../protocol/fragmentation';
import { parseBundle } from '../../protocol/parse';
import { optionValue } from '../option-values';
import { LARGEST_PAYLOAD } from './fragment-collector';
import { socketFor } from './udp';

export interface SendOptions {
  readonly to: string;
  readonly destination: string;
  readonly source: string;
  readonly text?: string;
  readonly size?: string;
  readonly count: number;
  readonly rate: string;
  readonly lifetime: string;
  readonly mtu: string;
}

/** Milliseconds of traffic that may be made up for after a stall. More would overrun the receiver. */
const LONGEST_BURST = 20;
/** Long enough for a "port unreachable" from this machine or the next. */
const REFUSAL_WAIT = 50;

export async function send(file: string | undefined, options: SendOptions): Promise<void> {
  const { host, port } = optionValue('--to', options.to, parseHostPort);
  const datagramsOf = bundler(options);
  const timeFor = pace(options.rate);
  const nextPayload = await payloads(file, options);

  const { socket, address } = await socketFor('--to', host);
  const sent = { datagrams: 0, bytes: 0 };
  let failure: NodeJS.ErrnoException | undefined;
  const checkSocket = (): void => {
    if (!failure) return;
    const cause = failure.code === 'ECONNREFUSED' ? 'nothing listens there' : failure.message;
    throw new OperatorError(`cannot send to ${options.to}: ${cause}`);
  };
  socket.on('error', (error) => (failure = error));
  try {
    socket.connect(port, address);
    await once(socket, 'connect').catch(checkSocket);
    let due = performance.now();
    for (let sequence = 0; sequence < options.count; sequence++) {
      const payload = nextPayload();
      const datagrams = datagramsOf(payload, sequence);
      for (const datagram of datagrams) {
        const early = due - performance.now();
        if (early > 1) await sleep(early);
        const error = await new Promise<Error | null>((resolve) => socket.send(datagram, resolve));
        failure ??= error ?? undefined;
        checkSocket();
        due = Math.max(due, performance.now() - LONGEST_BURST) + timeFor(datagram.length, datagrams.length);
      }
      sent.datagrams += datagrams.length;
      sent.bytes += payload.length;
    }
    await sleep(REFUSAL_WAIT);
    // On a busy machine the timer can fire before the socket has been polled at all.
    await nextTurn();
    checkSocket();
  } finally {
    socket.close();
  }
  const bundles = counted(options.count, 'bundle');
  const fragments = sent.datagrams > options.count ? ` in ${sent.datagrams} fragments` : '';
  console.log(`sent ${bundles}${fragments} to ${options.to}, ${sent.bytes} bytes of payload`);
}

function bundler(options: SendOptions): (payload: Buffer, sequence: number) => Buffer[] {
  const mtu = optionValue('--mtu', options.mtu, bounded(parseSize, '128', '65507'));
  const source = optionValue('--source', options.source, parseEid);
  const primary = {
    // RFC 9171 4.2.3: an anonymous bundle cannot be told from another, so it must stay whole.
    flags: source.isNull ? BundleFlag.mustNotFragment : 0,
    crcType: 2 as const,
    source,
    destination: optionValue('--destination', options.destination, parseEid),
    reportTo: NULL_EID,
    lifetime: optionValue('--lifetime', options.lifetime, bounded(parseDuration, '1ms', '36500d')),
  };
  return (data, sequence) => {
    const bytes = buildBundle({ ...primary, creationTime: Date.now() - DTN_EPOCH, sequence }, [
      { type: BlockType.payload, number: PAYLOAD_BLOCK_NUMBER, flags: 0, crcType: 2, data },
    ]);
    if (bytes.length <= mtu) return [bytes];
    return optionValue('--mtu', options.mtu, () => fragment(parseBundle(bytes, { trusted: true }), mtu));
  };
}

/** Gives the milliseconds that one datagram takes up. */
function pace(rate: string): (bytes: number, datagramsInBundle: number) => number {
  const bundlesASecond = Number(/^(\d+(?:\.\d+)?)\/s$/.exec(rate)?.[1]);
  if (bundlesASecond > 0) return (_, datagrams) => 1000 / bundlesASecond / datagrams;
  const bytesASecond = optionValue('--rate', rate, bounded(parseRate, '8bit', '1Tbit'));
  return (bytes) => (1000 * bytes) / bytesASecond;
}

async function payloads(file: string | undefined, { text, size }: SendOptions): Promise<() => Buffer> {
  if ([file, text, size].filter((given) => given !== undefined).length !== 1) {
    throw new OperatorError('say what to send with one of: a file, - for stdin, --text, --size');
  }
  if (size !== undefined) {
    const length = optionValue('--size', size, bounded(parseSize, '0', `${LARGEST_PAYLOAD}`));
    return () => randomBytes(length);
  }
  const payload = file === undefined ? Buffer.from(text!) : await readAll(file);
  return () => payload;
}

async function readAll(file: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    for await (const chunk of (file === '-'
      ? process.stdin
      : createReadStream(file)) as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      if ((length += chunk.length) > LARGEST_PAYLOAD)
        throw new Error(`it is over ${LARGEST_PAYLOAD >> 20} MiB`);
    }
  } catch (error) {
    throw new OperatorError(`cannot send ${file}: ${(error as Error).message}`);
  }
  return Buffer.concat(chunks);
}
