import { existsSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../support/apps';
import { useServers } from '../support/servers';
import { hierarchies, parentCgroups } from './cgroups';
import { type Lab, typescript } from './lab';

const servers = useServers();

test("a lab ends with its command's status, and takes its processes, folder and cgroups with it", async () => {
  const marker = `sleep ${100000 + process.pid}`;
  const command = ['sh', '-c', `setsid ${marker} & echo "$GRANTLINE_LAB"; exit 3`];
  const script = join(servers.folder('script'), 'fail.ts');
  const module = JSON.stringify(join(__dirname, 'run-in-lab'));
  writeFileSync(script, `require(${module}).runInLab(${JSON.stringify(command)}).then(process.exit);`);
  const [node, ...args] = typescript(script);
  const failing = servers.spawn(node, args, { cwd: ROOT });

  expect(await failing.exited).toBe(3);
  const { folder, cgroups }: Lab = JSON.parse(failing.output());
  expect(cgroups).not.toEqual([]);
  expect([folder, ...cgroups].filter(existsSync)).toEqual([]);
  expect(await servers.run('sh', ['-c', 'cat /proc/[0-9]*/cmdline | tr "\\0" " "'])).not.toContain(marker);
});

test.each(['run.ts', 'sandbox.ts'])('%s lists what the machine lacks before it installs anything', async (entry) => {
  const [tools, path] = [servers.folder('tools'), servers.folder('path')];
  for (const command of ['apt-get', 'nsenter', 'setpriv', 'unshare'])
    symlinkSync(`/usr/bin/${command}`, join(path, command));
  // Root without the right to create namespaces, as in an ordinary container.
  const unprivileged = ['--bounding-set=-sys_admin', ...typescript(join(__dirname, '..', entry))];
  const run = servers.spawn('/usr/bin/setpriv', unprivileged, {
    env: { PATH: path, GRANTLINE_LIVE_DIR: tools },
    cwd: ROOT,
  });

  expect(await run.exited).toBe(2);
  expect(run.output().match(/(?<=^ {2}- ).*/gm)).toEqual([
    expect.stringContaining('micromamba on the PATH'),
    expect.stringContaining('go on the PATH'),
    expect.stringContaining('python3 on the PATH'),
    expect.stringContaining('the right to create namespaces'),
  ]);
  expect(readdirSync(tools)).toEqual([]);
});

describe("a lab's cgroups, in a folder that is laid out like /sys/fs/cgroup", () => {
  function layOut(files: Record<string, string>): string {
    const root = servers.folder('cgroup');
    for (const [file, text] of Object.entries(files)) {
      mkdirSync(join(root, file, '..'), { recursive: true });
      writeFileSync(join(root, file), text);
    }
    return root;
  }

  test('on v2, go below the nearest cgroup that passes the controllers on', () => {
    const root = layOut({
      'cgroup.controllers': 'cpuset cpu io memory pids',
      'cgroup.subtree_control': 'cpu memory pids\n',
      'user.slice/cgroup.subtree_control': 'memory pids\n',
      'user.slice/session.scope/cgroup.subtree_control': '\n',
    });
    const membership = '1:net_cls:/\n0::/user.slice/session.scope\n';
    expect(parentCgroups(root, membership)).toEqual([`${root}/`]);
    expect(hierarchies(root, membership).map(({ mount }) => mount)).toEqual([['-t', 'cgroup2', 'cgroup2']]);
    writeFileSync(join(root, 'user.slice/cgroup.subtree_control'), 'cpu memory pids\n');
    expect(parentCgroups(root, membership)).toEqual([`${root}/user.slice`]);
  });

  test('on v2, have no place where no cgroup passes them on', () => {
    const root = layOut({ 'cgroup.controllers': 'cpu memory pids', 'cgroup.subtree_control': '' });
    expect(() => parentCgroups(root, '0::/\n')).toThrow('cgroup.subtree_control lists cpu, memory, pids');
  });

  test("on v1, go below the process's own in each mounted hierarchy", () => {
    const root = layOut({ 'cpu,cpuacct/tasks': '', 'memory/tasks': '', 'pids/tasks': '', 'systemd/tasks': '' });
    const membership = '4:cpu,cpuacct:/a\n3:memory:/b\n2:pids:/c\n1:name=systemd:/d\n0::/e\n';
    expect(parentCgroups(root, membership)).toEqual(
      ['cpu,cpuacct/a', 'memory/b', 'pids/c', 'systemd/d'].map((path) => join(root, path)),
    );
    expect(() => parentCgroups(root, '3:memory:/b\n')).toThrow('the cgroup controllers cpu, pids');
  });
});
