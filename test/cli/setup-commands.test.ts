import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { registerCheck } from '../../src/cli/check';
import { registerInit } from '../../src/cli/init';
import { registerKeygen } from '../../src/cli/keygen';
import { loadConfig } from '../../src/modules/config/load-config';
import { errorOf, example, scratchFolder } from '../config/rig';

const { dir, write } = scratchFolder();

function bibegw(...args: string[]) {
  const program = new Command().exitOverride();
  for (const register of [registerCheck, registerInit, registerKeygen]) register(program);
  const output = { stdout: '', stderr: '' };
  const spies = (['stdout', 'stderr'] as const).map((stream) =>
    jest.spyOn(process[stream], 'write').mockImplementation((text) => Boolean((output[stream] += text))),
  );
  try {
    program.parse(args, { from: 'user' });
    return output;
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
}

describe('init', () => {
  test('writes a pair that passes check and mirrors itself', () => {
    const pair = join(dir, 'my pair');
    expect(bibegw('init', pair).stdout).toContain(`bibegw run --config '${pair}/a.yaml'`);
    expect(statSync(join(pair, 'keys/k1.hex')).mode & 0o777).toBe(0o600);
    const [a, b] = ['a.yaml', 'b.yaml'].map((name) => {
      expect(bibegw('check', '--config', join(pair, name)).stderr).toBe('');
      return loadConfig(join(pair, name)).config;
    });
    for (const [here, there] of [
      [a, b],
      [b, a],
    ]) {
      expect([...here.tunnels.values()][0].peer.text).toBe(there.node.text);
      expect(there.links.get('transit')).toHaveProperty('listen', here.neighbours.get('carrier')!.address);
      expect(here.policy[0].destination![0].text).toBe(there.policy[1].destination![0].text);
    }
    const ports = [a, b].flatMap((config: any) => [
      config.admin.listen.port,
      config.neighbours.get('site').address.port,
      ...[...config.links.values()].map((link) => link.listen.port),
    ]);
    expect(new Set(ports).size).toBe(8);
    expect(a.dataDir).not.toBe(b.dataDir);
  });

  test('writes nothing where one of its files exists', () => {
    const file = write('b.yaml', 'mine');
    expect(() => bibegw('init', dir)).toThrow(/nothing was written.*b\.yaml/);
    expect([readdirSync(dir), readFileSync(file, 'utf8')]).toEqual([['b.yaml'], 'mine']);
  });
});

describe('keygen', () => {
  test('prints a new key each time', () => {
    expect(bibegw('keygen').stdout).toMatch(/^[0-9a-f]{64}\n$/);
    expect(bibegw('keygen', '--bits', '128').stdout).toMatch(/^[0-9a-f]{32}\n$/);
    expect(bibegw('keygen').stdout).not.toBe(bibegw('keygen').stdout);
    expect(() => bibegw('keygen', '--bits', '32')).toThrow('128, 192, 256');
  });

  test('writes a private file, and never over another', () => {
    const file = join(dir, 'keys/k.hex');
    expect(bibegw('keygen', '--out', file).stdout).toBe('');
    const key = readFileSync(file, 'utf8');
    expect([key.length, statSync(file).mode & 0o777]).toEqual([65, 0o600]);
    expect(() => bibegw('keygen', '--out', file)).toThrow('already exists');
    expect(readFileSync(file, 'utf8')).toBe(key);
  });
});

describe('check', () => {
  const check = (changes: Record<string, unknown>, ...options: string[]) => {
    const document = example({ 'admin.tokens.0.secret': { file: 'token' }, ...changes });
    return bibegw('check', '--config', write('gw.json', JSON.stringify(document, null, 1)), ...options);
  };
  const faults = (changes: Record<string, unknown>) =>
    errorOf(() => check(changes)).problems.map(({ path, message }) => `${path}: ${message}`);

  beforeEach(() => {
    write('keys/k1.hex', 'ab'.repeat(32));
    write('token', 'sixteen-letters!\n');
  });

  test('passes a sound file, warns, and leaves no trace', () => {
    const { stdout, stderr } = check({ 'tunnels.to-b.security': undefined, 'admin.listen': '0.0.0.0:8080' });
    expect(stdout).toContain('is valid: node ipn:10.0, 3 links, 3 neighbours, 1 tunnel, 2 rules');
    expect(stderr).toMatch(
      /^warning: tunnel to-b has no security.*\nwarning: .*tokens travel in the clear\n$/,
    );
    expect(existsSync(join(dir, 'data'))).toBe(false);
  });

  test('reads every secret, unless told not to', () => {
    write('token', 'too-short');
    const changes = {
      'keys.k2': { file: 'none' },
      'redis.password': { env: 'BIBEGW_UNSET' },
      'tunnels.to-b.security.bcb': { keys: ['k1'], aes: 128, wrap: false },
    };
    expect(faults(changes)).toEqual([
      'redis.password: the environment variable BIBEGW_UNSET is not set',
      'admin.tokens[0].secret: has fewer than 16 characters',
      expect.stringMatching(/^keys.k1: it has 256 bits, but .* needs 128/),
      expect.stringMatching(/^keys.k2: .*no such file/),
    ]);
    expect(check(changes, '--no-secrets').stdout).toContain('secrets not read');
  });

  test('refuses one token under two names', () => {
    const twin = { name: 'guest', role: 'viewer', secret: { file: 'token' } };
    expect(faults({ 'admin.tokens.1': twin })).toEqual([
      'admin.tokens[1].secret: is the same as the token of ops',
    ]);
  });

  test('finds interceptor modules without running them', () => {
    write('guard.js', 'throw new Error("it ran")');
    expect(faults({ interceptors: [{ module: 'guard.js' }, { module: 'gone.js' }] })).toEqual([
      expect.stringMatching(/^interceptors\[1\].module: there is no module at .*gone.js/),
    ]);
  });

  (spawnSync('openssl', ['version']).status === 0 ? test : test.skip)('parses and pairs TLS files', () => {
    for (const name of ['a', 'b']) {
      const args = `req -x509 -newkey ed25519 -nodes -subj /CN=gw -keyout ${name}.key -out ${name}.pem`;
      execFileSync('openssl', args.split(' '), { cwd: dir, stdio: 'ignore' });
    }
    expect(check({ 'admin.tls': { cert: 'a.pem', key: 'a.key', clientCa: 'b.pem' } }).stdout).toContain(
      'valid',
    );
    expect(faults({ 'admin.tls': { cert: 'a.pem', key: 'b.key', clientCa: 'a.key' } })).toEqual([
      'admin.tls.key: does not belong to cert',
      'admin.tls.clientCa: is not a certificate in PEM',
    ]);
  });
});
