import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { type Command, InvalidArgumentError } from 'commander';
import { readKey } from '../modules/config/secrets';
import { counted } from '../modules/log/counted';
import { OperatorError } from '../modules/log/operator-error';
import { DTN_EPOCH } from '../protocol/dtn-time';
import { parseBundle } from '../protocol/parse';
import { inspectCapture, type Sighting } from './inspect/capture';
import { framesOf, isCaptureFile } from './inspect/capture-file';
import { describeBundle, type Viewpoint } from './inspect/describe-bundle';
import { type Finding, findingOf, type Problem, problemsOf } from './inspect/description';
import { escaped, toJson } from './inspect/json';
import { bundleBytes, readInput } from './inspect/input';
import { renderFinding, renderSighting } from './inspect/render';

interface InspectOptions {
  readonly json?: boolean;
  readonly key?: readonly string[];
  readonly port?: number;
  readonly etherType?: number;
}

const DEFAULT_ETHER_TYPE = 0x88b5;

export function registerInspect(program: Command): void {
  program
    .command('inspect')
    .description('decode a bundle and the bundles inside it, or every bundle in a packet capture')
    .argument('<file>', 'a bundle in binary or hex, or a pcap or pcapng file; - is standard input')
    .option('--json', 'print JSON: an object for a bundle, an array for a capture')
    .option('--key <file>', 'verify and decrypt with the hex key in this file (repeatable)', appended)
    .option('--port <port>', 'in a capture, read only UDP from or to this port', uint16)
    .option('--ether-type <type>', 'in a capture, the EtherType of bundles (default: 0x88b5)', uint16)
    .action(inspect);
}

async function inspect(file: string, options: InspectOptions): Promise<void> {
  const keys = (options.key ?? []).map((path) => readKey({ file: path }));
  const input = await readInput(file);
  const viewpoint = { keys, now: Date.now() - DTN_EPOCH };
  if (isCaptureFile(input)) await print(captureReport(input, viewpoint, options));
  else await printBundle(bundleBytes(input, file), viewpoint, options);
}

async function printBundle(bytes: Buffer, viewpoint: Viewpoint, { json }: InspectOptions): Promise<void> {
  const finding: Finding = findingOf(() => describeBundle(parseBundle(bytes), viewpoint));
  if (json) await print([`${toJson(finding)}\n`]);
  else if (!('error' in finding)) await print([renderFinding(finding)]);
  for (const problem of problemsOf(finding)) complain(problem);
}

function* captureReport(input: Buffer, viewpoint: Viewpoint, options: InspectOptions): Generator<string> {
  const filter = { port: options.port, etherType: options.etherType ?? DEFAULT_ETHER_TYPE };
  let count = 0;
  let fault: OperatorError | undefined;
  if (options.json) yield '[';
  try {
    for (const sighting of inspectCapture(framesOf(input), filter, viewpoint)) {
      yield options.json ? `${count > 0 ? ',' : ''}\n${toJson(sighting)}` : `${renderSighting(sighting)}\n`;
      complainOf(sighting);
      count++;
    }
  } catch (error) {
    // What came before the damage is still worth showing, as a whole JSON document.
    if (!(error instanceof OperatorError)) throw error;
    fault = error;
  }
  yield options.json ? '\n]\n' : `${counted(count, 'bundle')} in the capture\n`;
  if (fault) complain({ reason: 'bad-capture', message: fault.message });
}

function complainOf({ frame, bundle, reassembled }: Sighting): void {
  for (const problem of [bundle, reassembled].flatMap((finding) => (finding ? problemsOf(finding) : []))) {
    complain(problem, `frame ${frame}: `);
  }
}

function complain({ reason, message }: Problem, where = ''): void {
  process.stderr.write(`${where}${reason}: ${escaped(message)}\n`);
  process.exitCode = 1;
}

async function print(chunks: Iterable<string>): Promise<void> {
  try {
    await pipeline(Readable.from(chunks), process.stdout, { end: false });
  } catch (error) {
    // The reader has seen enough, as `head` does.
    if ((error as NodeJS.ErrnoException).code !== 'EPIPE') throw error;
  }
}

function appended(value: string, earlier: readonly string[] = []): readonly string[] {
  return [...earlier, value];
}

function uint16(text: string): number {
  if (/^(\d+|0x[\da-f]+)$/i.test(text) && Number(text) <= 0xffff) return Number(text);
  throw new InvalidArgumentError('Give a number from 0 to 65535, in decimal or as 0x….');
}
