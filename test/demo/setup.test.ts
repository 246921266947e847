import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { loadConfig } from '../../src/modules/config/load-config';

const ROOT = join(__dirname, '../..');
const LOCK = {
  packages: {
    '': {},
    'node_modules/a': { version: '1.0.0' },
    'node_modules/mac': { version: '1.0.0', optional: true },
  },
};
const NPM_CI = 'npm ci --include=dev --include=optional --no-audit --no-fund';
const BUILD = 'npm run --silent build';

/** A small project with our scripts, on a PATH that has nothing but the commands that a test fakes. */
let clone: string;

function write(name: string, content: string | object) {
  fs.mkdirSync(dirname(join(clone, name)), { recursive: true });
  fs.writeFileSync(join(clone, name), typeof content === 'string' ? content : JSON.stringify(content), {
    mode: 0o755,
  });
}

const fake = (name: string, body = '') =>
  write(`bin/${name}`, `#!/bin/sh\necho "${name} $*" >>calls\n${body}\n`);
const server = (file: string, version: string) =>
  write(file, `#!/bin/sh\necho "Redis server v=${version} sha=0"\n`);
const PUT_SERVER = '/bin/cp new-server bin/redis-server';

function setup(uid = 0) {
  write('calls', '');
  write('user.js', `process.getuid = () => ${uid};`);
  const { status, stdout, stderr } = spawnSync(process.execPath, ['-r', './user.js', 'scripts/setup.js'], {
    cwd: clone,
    env: { PATH: join(clone, 'bin'), NODE_ENV: 'production' },
    encoding: 'utf8',
  });
  expect(stdout).toBe('');
  return { status, stderr, calls: fs.readFileSync(join(clone, 'calls'), 'utf8').split('\n').filter(Boolean) };
}

beforeEach(() => {
  clone = fs.mkdtempSync(join(tmpdir(), 'bibegw-clone-'));
  fs.cpSync(join(ROOT, 'scripts'), join(clone, 'scripts'), { recursive: true });
  write('package.json', { engines: { node: '>=20.19' } });
  write('package-lock.json', LOCK);
  for (const name of ['tsconfig.json', 'nest-cli.json', 'src/main.ts', 'src/x/y.lua', 'native/notes'])
    write(name, '');
  write('record.json', { packages: { 'node_modules/a': { version: '1.0.0' } } });
  fake(
    'npm',
    'if [ $1 = ci ]; then /bin/mkdir -p node_modules/a; /bin/cp record.json node_modules/.package-lock.json; else /bin/mkdir -p dist; fi',
  );
  server('bin/redis-server', '7.0.15');
  server('new-server', '8.0.2');
});
afterEach(() => fs.rmSync(clone, { recursive: true }));

describe('dependencies and build', () => {
  test('a new clone is installed and built, and then left in peace', () => {
    expect(setup()).toMatchObject({ status: 0, calls: [NPM_CI, BUILD] });
    expect(setup()).toEqual({ status: 0, calls: [], stderr: '' });
  });

  test.each([
    ['a changed source', () => write('src/x/y.lua', 'return 1'), [BUILD]],
    ['a deleted source', () => fs.rmSync(join(clone, 'src/x/y.lua')), [BUILD]],
    ['a deleted build', () => fs.rmSync(join(clone, 'dist'), { recursive: true }), [BUILD]],
    ['a deleted package', () => fs.rmdirSync(join(clone, 'node_modules/a')), [NPM_CI]],
    [
      'a new version',
      () => write('package-lock.json', { packages: { 'node_modules/a': { version: '2.0.0' } } }),
      [NPM_CI, BUILD],
    ],
  ])('%s is made up for', (_, change, calls) => {
    setup();
    change();
    expect(setup().calls).toEqual(calls);
  });

  test('nothing is installed through a link', () => {
    fs.mkdirSync(join(clone, 'elsewhere'));
    fs.symlinkSync('elsewhere', join(clone, 'node_modules'));
    expect(setup()).toMatchObject({ calls: [BUILD], stderr: expect.stringContaining('is a link') });
  });

  test('a failed build stops the command, and is tried again', () => {
    setup();
    write('src/main.ts', 'broken');
    fake('npm', 'exit 1');
    for (let i = 0; i < 2; i++) expect(setup()).toMatchObject({ status: 1, calls: [BUILD] });
  });

  test('too old a Node is named', () => {
    write('package.json', { engines: { node: '>=100.1' } });
    expect(setup()).toMatchObject({
      status: 1,
      calls: [],
      stderr: expect.stringContaining('install Node 100.1'),
    });
  });
});

describe('a missing Redis', () => {
  beforeEach(() => {
    setup();
    fs.rmSync(join(clone, 'bin/redis-server'));
  });

  function fakeApt(candidate: string) {
    fake('apt-get', `[ $1 = update ] || ${PUT_SERVER}`);
    write('bin/apt-cache', `#!/bin/sh\n[ $2 = redis-server ] && echo "  Candidate: ${candidate}"\n`);
    write('bin/env', '#!/bin/sh\nexec /usr/bin/env "$@"\n');
    for (const name of ['systemctl', 'service']) fake(name);
  }

  test('comes from apt-get, after saying so, and leaves no service running', () => {
    fakeApt('5:7.0.15-1');
    const { status, calls, stderr } = setup();
    expect(status).toBe(0);
    expect(stderr).toMatch(/^setup: .*Installing one with apt-get/);
    expect(calls).toEqual([
      'apt-get update',
      'apt-get install -y --no-install-recommends redis-server',
      expect.stringMatching(/^(systemctl disable --now redis-server|service redis-server stop)$/),
    ]);
  });

  test('is not installed where apt-get has only Redis 6', () => {
    fakeApt('5:6.0.16-1ubuntu1');
    expect(setup()).toMatchObject({
      status: 1,
      calls: ['apt-get update'],
      stderr: expect.stringContaining('redis.io'),
    });
  });

  test.each([
    ['dnf', 0, ['dnf install -y valkey']],
    ['apk', 0, ['apk add --no-cache redis']],
    ['pacman', 0, ['pacman -S --needed --noconfirm valkey']],
    ['apk', 1000, ['sudo -n apk add --no-cache redis', 'apk add --no-cache redis']],
    ['brew', 501, ['brew install redis']],
  ])('comes from %s for user %i', (tool, uid, calls) => {
    fake(tool, PUT_SERVER);
    fake('sudo', 'shift; exec "$@"');
    expect(setup(uid)).toMatchObject({ status: 0, calls });
  });

  test('where it cannot be installed, the command is given', () => {
    expect(setup().stderr).toContain('no known package manager');
    fake('apk');
    expect(setup(1000)).toMatchObject({
      status: 1,
      calls: [],
      stderr: expect.stringContaining('As root, run: apk add'),
    });
    fake('sudo', 'exit 1');
    expect(setup(1000)).toMatchObject({ status: 1, stderr: expect.stringContaining('Run: sudo apk add') });
  });

  test('an old one is left as it is', () => {
    fake('apk');
    server('bin/redis-server', '6.2.1');
    expect(setup()).toMatchObject({ status: 1, calls: [], stderr: expect.stringContaining('version 6.2.1') });
  });
});

test('the configuration of `npm start` is sound', () => {
  expect(loadConfig(join(ROOT, 'examples/gateway.yaml')).config.node.text).toBe('ipn:10.0');
});

test("CI's reporter fails a run in which a test was skipped", () => {
  write('jest.config.js', `module.exports = { reporters: ['<rootDir>/scripts/no-skips-reporter.js'] };`);
  const jest = (body: string) => {
    write('a.test.js', `test('runs', () => {}); ${body}`);
    return spawnSync(process.execPath, [require.resolve('jest/bin/jest'), '-i'], { cwd: clone }).status;
  };
  expect([jest(''), jest("test.skip('does not', () => {});")]).toEqual([0, 1]);
});
