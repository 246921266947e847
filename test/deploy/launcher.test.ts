import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describeIf, isInstalled, outputOf, readProjectFile, temporaryFolders } from '../support/tools';

const NET_RAW = 1 << 13;
const canRun = process.getuid?.() === 0 && ['cc', 'setcap', 'setpriv'].every(isInstalled);

// setpriv does what a container runtime does: it changes the user, and keeps its capabilities until exec.
describeIf(canRun, 'root, cc, setcap and setpriv', "the image's launcher, as a user other than root", () => {
  const newFolder = temporaryFolders();
  let launcher: string;

  beforeAll(async () => {
    const folder = newFolder();
    chmodSync(folder, 0o755);
    launcher = join(folder, 'bibegw');
    const main = join(folder, 'main.sh');
    writeFileSync(main, 'printf "[%s]" "$@"; grep CapEff /proc/self/status', { mode: 0o644 });
    const paths = ['-DNODE="/bin/sh"', `-DMAIN="${main}"`];
    await outputOf(['cc', '-Wall', '-Wextra', '-Werror', ...paths, 'docker/launcher.c', '-o', launcher]);
    await outputOf(['setcap', /setcap (\S+)/.exec(readProjectFile('Dockerfile'))![1], launcher]);
  });

  test.each([
    ['--bounding-set=-all,+net_raw,+chown', NET_RAW],
    ['--bounding-set=-all,+net_raw --no-new-privs', NET_RAW],
    ['--bounding-set=-all', 0],
    ['--bounding-set=-all --no-new-privs', 0],
  ])('starts under %s, and passes on no more than NET_RAW', async (limits, expected) => {
    const user = ['setpriv', '--reuid=1000', '--regid=1000', '--clear-groups', ...limits.split(' ')];
    const [words, effective] = (await outputOf([...user, launcher, 'run', 'a b'], { cwd: '/' })).split(
      'CapEff:',
    );
    expect(words).toBe('[run][a b]');
    expect(parseInt(effective, 16)).toBe(expected);
  });
});
