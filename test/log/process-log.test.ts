import { Writable } from 'node:stream';
import { LOG_BUFFER } from '../../src/modules/log/bounded-output';
import { ProcessLog } from '../../src/modules/log/process-log';

class Reader extends Writable {
  readonly lines: string[] = [];
  blocked = false;
  release = () => {};

  constructor(readonly isTTY = false) {
    super();
  }

  override _write(chunk: Buffer, _: string, done: () => void) {
    this.lines.push(chunk.toString());
    if (this.blocked) this.release = done;
    else done();
  }
}

test('lines are JSON, and the level hides none that is always logged', () => {
  const reader = new Reader();
  const log = new ProcessLog(reader);
  log.setLevel('error');
  log.warn({}, 'hidden');
  log.always({ by: 'ops' }, 'audit');
  expect(reader.lines.map((line) => JSON.parse(line))).toMatchObject([
    { level: 'info', by: 'ops', msg: 'audit' },
  ]);
});

test("an error's other properties stay out of the log", () => {
  const reader = new Reader();
  new ProcessLog(reader).error({ err: Object.assign(new Error('refused'), { args: ['sesame'] }) }, 'failed');
  expect(reader.lines[0]).toContain('refused');
  expect(reader.lines[0]).not.toContain('sesame');
});

test('on a terminal, text from traffic stays text', () => {
  const reader = new Reader(true);
  const text = 'a\x1b]0;title\x07\n\x9b2J\u202eb';
  new ProcessLog(reader).warn({ detail: text, nested: [{ text }], error: text }, 'bundle dropped');
  expect(reader.lines[0]).toMatch(/WARN.*bundle dropped/);
  for (const control of ['\x1b]', '\x07', '\x9b', '\u202e', '\n'])
    expect(reader.lines[0].trimEnd()).not.toContain(control);
});

test('a JSON line keeps its text, and cannot drive the terminal that it is later shown on', () => {
  const reader = new Reader();
  const detail = 'a\x1b\x7f\n\x9b2J\u202e\u2028\u{e0041}\\b';
  new ProcessLog(reader).warn({ detail }, 'bundle dropped');
  expect(reader.lines[0]).toMatch(/^[ -~]+\n$/);
  expect(JSON.parse(reader.lines[0])).toMatchObject({ detail });
});

test('a blocked reader costs lines, not memory, and is told how many', async () => {
  const reader = new Reader();
  const log = new ProcessLog(reader);
  reader.blocked = true;
  for (let line = 0; line < 5000; line++) log.info({ filler: 'x'.repeat(1000) }, 'line');
  expect(reader.writableLength).toBeLessThan(LOG_BUFFER + 2000);

  reader.blocked = false;
  reader.release();
  await log.flush();
  const { lost } = JSON.parse(reader.lines.at(-1)!);
  expect(lost + reader.lines.length - 1).toBe(5000);
});
