import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Manifest } from './chart';

/**
 * Just enough of a Kubernetes API for helm's `lookup`: it knows the kinds in `manifests` and has one Secret.
 * `use` gets the words that point helm at it.
 */
export async function withCluster<T>(
  manifests: Manifest[],
  secret: Manifest,
  use: (args: string[]) => Promise<T>,
): Promise<T> {
  const resourcesOf = (groupVersion: string) => {
    const kinds = new Set(manifests.flatMap((each) => (each.apiVersion === groupVersion ? each.kind : [])));
    const resources = [...kinds].map((kind) => ({
      kind,
      name: `${kind.toLowerCase()}s`,
      namespaced: true,
      verbs: ['get'],
    }));
    return { kind: 'APIResourceList', groupVersion, resources };
  };
  const apps = { groupVersion: 'apps/v1', version: 'v1' };
  const answers = {
    '/version': { major: '1', minor: '33', gitVersion: 'v1.33.0' },
    '/api': { kind: 'APIVersions', versions: ['v1'] },
    '/apis': { kind: 'APIGroupList', groups: [{ name: 'apps', versions: [apps], preferredVersion: apps }] },
    '/api/v1': resourcesOf('v1'),
    '/apis/apps/v1': resourcesOf('apps/v1'),
    [`/api/v1/namespaces/${secret.metadata.namespace}/secrets/${secret.metadata.name}`]: secret,
  };
  const server = createServer((request, response) => {
    const answer = answers[request.url!.split('?')[0]];
    response.writeHead(answer ? 200 : 404, { 'content-type': 'application/json' });
    response.end(JSON.stringify(answer));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const args = [
    '--dry-run=server',
    '--disable-openapi-validation',
    '--take-ownership',
    '--kube-apiserver',
    url,
  ];
  return use(args).finally(() => server.close());
}
