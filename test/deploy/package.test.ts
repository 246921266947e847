import { cpSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describeIf, isInstalled, outputOf, readProjectFile, ROOT, temporaryFolders } from '../support/tools';

const newFolder = temporaryFolders();
const manifest = JSON.parse(readProjectFile('package.json'));

describe('the package, in a project that has only its dependencies', () => {
  let project: string;
  let installed: string;
  let files: string[];

  beforeAll(async () => {
    // Packed from a copy without scripts, since `prepare` could rebuild dist/ under the other tests.
    const copy = newFolder();
    for (const name of ['dist', 'docs', 'examples', 'helm', 'monitoring', 'native', 'scripts']) {
      cpSync(join(ROOT, name), join(copy, name), { recursive: true });
    }
    writeFileSync(join(copy, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }));
    const tarball = (await outputOf(['npm', 'pack', '--silent'], { cwd: copy })).trim();

    project = newFolder();
    installed = join(project, 'node_modules/bibe-gateway');
    for (const name of [...Object.keys(manifest.dependencies), '@types/node']) {
      mkdirSync(join(project, 'node_modules', name, '..'), { recursive: true });
      symlinkSync(join(ROOT, 'node_modules', name), join(project, 'node_modules', name));
    }
    mkdirSync(installed);
    const listing = await outputOf(['tar', '-xvf', join(copy, tarball), '--strip-components=1'], {
      cwd: installed,
    });
    files = listing.replaceAll('package/', '').trim().split('\n');
  });

  test('has every script and the sources of the addon, and nothing built for this machine', () => {
    const under = (folder: string, kind: RegExp) =>
      (readdirSync(join(ROOT, folder), { recursive: true }) as string[]).filter((name) => kind.test(name));
    const needed = [
      ...under('src', /\.lua$/).map((name) => `dist/${name}`),
      ...under('native', /\.[ch]$/).map((name) => `native/${name}`),
      'scripts/build-addon.js',
      'examples/bibegw.service',
      'monitoring/alerts.yml',
    ];
    expect(files).toEqual(expect.arrayContaining(needed));
    expect(files.filter((name) => /\.node$|\.test\.|\.map$|tsbuildinfo|^helm/.test(name))).toEqual([]);
  });

  test('tells its version', async () => {
    const said = await outputOf([process.execPath, join(installed, manifest.bin.bibegw), '--version']);
    expect(said).toBe(`${manifest.version}\n`);
  });

  test('exports the protocol to both module systems, and loads neither Nest nor the command line', async () => {
    const script = `
      import { createRequire } from 'node:module';
      import { parseEid } from 'bibe-gateway';
      const require = createRequire(process.cwd() + '/');
      const isSame = require('bibe-gateway/protocol').parseEid === parseEid;
      const loaded = Object.keys(require.cache).filter((name) => /nestjs|commander|dist.(main|cli|modules)/.test(name));
      console.log(JSON.stringify([parseEid('ipn:1.2').node, isSame, loaded]));`;
    const said = await outputOf([process.execPath, '--input-type=module', '-e', script], { cwd: project });
    expect(JSON.parse(said)).toEqual(['ipn:1.0', true, []]);
  });

  test('has types that the example interceptor meets, and that catch a mistake', async () => {
    cpSync(join(installed, 'examples/label-guard.js'), join(project, 'label-guard.js'));
    writeFileSync(
      join(project, 'use.ts'),
      `import type { Hook } from 'bibe-gateway';
       import { parseBundle } from 'bibe-gateway/protocol';
       export const source: string = parseBundle(Buffer.alloc(0)).source.text;
       // @ts-expect-error: there is no such action
       export const hook: Hook = () => ({ action: 'maybe' });`,
    );
    const options = '--noEmit --strict --checkJs --module node16 --lib es2023 --types node'.split(' ');
    const tsc = [process.execPath, require.resolve('typescript/bin/tsc')];
    expect(await outputOf([...tsc, ...options, 'use.ts', 'label-guard.js'], { cwd: project })).toBe('');
  });
});

test('the lock file names no registry', () => {
  expect(readProjectFile('package-lock.json')).not.toContain('"resolved"');
});

describeIf(isInstalled('systemd-analyze'), 'systemd-analyze', 'the systemd unit', () => {
  test('has no unknown setting, and little exposure', async () => {
    const unit = join(newFolder(), 'bibegw.service');
    writeFileSync(
      unit,
      readProjectFile('examples/bibegw.service').replace(/=(bibegw|kill) /g, '=/bin/true '),
    );
    expect(await outputOf(['sh', '-c', `systemd-analyze verify ${unit} 2>&1`])).not.toContain(
      'bibegw.service',
    );
    await outputOf(['systemd-analyze', 'security', '--offline=true', '--threshold=20', unit]);
  });
});
