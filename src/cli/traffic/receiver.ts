import { isUtf8 } from 'node:buffer';
import type { RemoteInfo, Socket } from 'node:dgram';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseListenAddress } from '../../modules/config/schema/addresses';
import { parseDuration } from '../../modules/config/schema/units';
import { bounded } from '../../modules/config/schema/values';
import { BoundedOutput } from '../../modules/log/bounded-output';
import { OperatorError } from '../../modules/log/operator-error';
import { printable } from '../../modules/log/printable';
import type { Bundle } from '../../protocol/bundle';
import { parseBundle } from '../../protocol/parse';
import { Refusal } from '../../protocol/refusal';
import { optionValue } from '../option-values';
import { FragmentCollector } from './fragment-collector';
import { askForBuffer, socketFor } from './udp';

export interface RecvOptions {
  readonly listen: string;
  readonly out?: string;
  readonly count?: number;
  readonly timeout?: string;
}

const SOCKET_BUFFER = 16 * 2 ** 20;
const LONGEST_TEXT_SHOWN = 200;
const KEEPALIVE = Buffer.alloc(4);

export async function receive({ listen, out, count, timeout }: RecvOptions): Promise<void> {
  const patience = timeout && optionValue('--timeout', timeout, bounded(parseDuration, '1ms', '24d'));
  if (out !== undefined) writing(out, () => mkdirSync(out, { recursive: true }));
  const socket = await bind(listen);
  const [lines, notes] = [new BoundedOutput(process.stdout), new BoundedOutput(process.stderr)];
  const note = (text: string): void => notes.write(`${printable(text)}\n`);
  lines.onResume = (lost): void => note(`${lost} lines were not printed: nothing was reading them`);
  const collector = new FragmentCollector((identity) => note(`gave up the fragments of ${identity}`));
  let received = 0;

  const take = (datagram: Buffer, sender: RemoteInfo): void => {
    if (datagram.equals(KEEPALIVE)) return;
    try {
      const bundle = parseBundle(datagram);
      const payload = collector.add(bundle);
      if (!payload) return;
      const file = out === undefined ? '' : `, saved as ${writing(out, () => save(out, bundle, payload))}`;
      lines.write(`${printable(describe(bundle, payload) + file)}\n`);
      received++;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      note(
        `ignored a datagram from ${sender.address} port ${sender.port} (${error.reason}): ${error.message}`,
      );
    }
  };

  note(`listening on ${listen.replace(/\d+$/, String(socket.address().port))}`);
  let silence: NodeJS.Timeout | undefined;
  try {
    await new Promise<void>((resolve, reject: (error: Error) => void) => {
      if (patience) silence = setTimeout(resolve, patience);
      socket.on('error', reject).on('message', (datagram, sender) => {
        silence?.refresh();
        try {
          if (received !== count) take(datagram, sender);
        } catch (error) {
          reject(error as Error);
        }
        if (received === count) resolve();
      });
    });
  } finally {
    clearTimeout(silence);
    socket.close();
  }
  if (received === count || (count === undefined && received > 0 && collector.unfinished === 0)) return;
  const unfinished =
    collector.unfinished > 0 ? `, and only some fragments of ${collector.unfinished} more` : '';
  throw new OperatorError(
    `nothing for ${timeout}; received ${received}${count ? ` of ${count}` : ''}${unfinished}`,
  );
}

async function bind(listen: string): Promise<Socket> {
  const { host, port } = optionValue('--listen', listen, parseListenAddress);
  const { socket, address } = await socketFor('--listen', host);
  await once(socket.bind(port, address), 'listening').catch(({ code, message }: NodeJS.ErrnoException) => {
    throw new OperatorError(
      `cannot listen on ${listen}: ${code === 'EADDRINUSE' ? 'it is in use' : message}`,
    );
  });
  askForBuffer(socket, SOCKET_BUFFER);
  return socket;
}

function describe(bundle: Bundle, payload: Buffer): string {
  const { source, destination, creationTime, sequence } = bundle;
  const isText = payload.length > 0 && payload.length <= LONGEST_TEXT_SHOWN && isUtf8(payload);
  const content = bundle.isAdminRecord
    ? ' (administrative record)'
    : isText
      ? ` "${payload.toString()}"`
      : '';
  return `${source.text} -> ${destination.text} ${creationTime}.${sequence}: ${payload.length} bytes${content}`;
}

/** The sender chooses no part of the path but letters and digits, and no file is overwritten. */
function save(folder: string, bundle: Bundle, payload: Buffer): string {
  const source = bundle.source.text.replace(/[^A-Za-z0-9]+/g, '-').slice(0, 80);
  const stem = join(folder, `${source}_${bundle.creationTime}_${bundle.sequence}`);
  for (let copy = 1; ; copy++) {
    const file = copy === 1 ? stem : `${stem}_${copy}`;
    try {
      writeFileSync(file, payload, { flag: 'wx' });
      return file;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
    }
  }
}

function writing<T>(folder: string, write: () => T): T {
  try {
    return write();
  } catch (error) {
    throw new OperatorError(`cannot write to ${folder}: ${(error as Error).message}`);
  }
}
