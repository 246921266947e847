import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadScript, scriptOf } from '../../src/modules/store/script';

test('includes are nested, come once each, and are taken literally', () => {
  const folder = mkdtempSync(join(tmpdir(), 'bibegw-lua-'));
  mkdirSync(join(folder, 'lua/lib'), { recursive: true });
  writeFileSync(join(folder, 'lua/main.lua'), '#!lua\n-- @include a\n-- @include b\nreturn a');
  writeFileSync(join(folder, 'lua/lib/a.lua'), '-- @include b\nlocal a = b');
  writeFileSync(join(folder, 'lua/lib/b.lua'), "local b = '$&'");
  const { source } = loadScript(folder, 'main');
  rmSync(folder, { recursive: true });
  expect(source).toBe("#!lua\nlocal b = '$&'\nlocal a = b\n\nreturn a");
});

test.each([
  ['', true, true],
  [' flags=allow-oom', true, false],
  [' flags=allow-stale,no-writes', false, false],
])('"#!lua%s" writes: %s, needs room: %s', (flags, writes, needsRoom) => {
  expect(scriptOf('s', `#!lua${flags}\nreturn 1`)).toMatchObject({ writes, needsRoom });
});

test('a script without the first line is refused', () => {
  expect(() => scriptOf('bare', 'return 1')).toThrow(/bare must start with/);
});
