import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';

const ROOT = join(__dirname, '..', '..');

// npm may have skipped the install script. Where there is a compiler, a failed build must fail the tests.
export const ADDON_EXPECTED = process.platform === 'linux' && !spawnSync('cc', ['--version']).error;
if (ADDON_EXPECTED && !existsSync(join(ROOT, 'native', 'build', 'bibegw.node'))) {
  spawnSync(process.execPath, [join(ROOT, 'scripts', 'build-addon.js')], { stdio: 'inherit' });
}

export function describeWithAddon(title: string, body: () => void): void {
  if (ADDON_EXPECTED) describe(title, body);
  else describe.skip(`${title} (skipped: the addon needs Linux and a C compiler)`, body);
}

export function describeEachDriver(body: (driver: 'native' | 'dgram') => void): void {
  describeWithAddon('native', () => body('native'));
  describe('dgram', () => body('dgram'));
}
