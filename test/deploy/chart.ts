import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { join } from 'node:path';
import ts from 'typescript';
import { parseAllDocuments } from 'yaml';
import { outputOf } from '../support/tools';

const TOOLS = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'bibegw-chart-tools');

export const HAS_CHART_TOOLS = existsSync(join(TOOLS, 'fetched'));

export type Manifest = Record<string, any>;

/** Never with the developer's own cluster. */
export const helm = (args: string[], input?: string) =>
  outputOf([join(TOOLS, 'helm'), ...args], {
    input,
    env: { KUBECONFIG: '/dev/null', KUBECACHEDIR: join(TOOLS, 'kube') },
  });

export async function render(args: string[], values: object = {}, chart = 'helm'): Promise<Manifest[]> {
  const text = await helm(
    ['template', 'gw', chart, '-n', 'edge', ...args, '-f', '-'],
    JSON.stringify(values),
  );
  // Kubernetes reads YAML 1.1.
  return parseAllDocuments(text, { version: '1.1' }).map((document) => {
    expect(document.errors).toEqual([]);
    return document.toJS();
  });
}

export const only = (manifests: Manifest[], kind: string, name = 'gw-bibegw'): Manifest =>
  manifests.find((each) => each.kind === kind && each.metadata.name === name)!;

const modelOf = ({ apiVersion, kind }: Manifest) =>
  `${apiVersion.startsWith('monitoring.') ? '@kubernetes-models/prometheus-operator' : 'kubernetes-models'}/${apiVersion}/${kind}`;

export function validate(manifest: Manifest): void {
  const models = createRequire(join(TOOLS, 'index.js'))(modelOf(manifest));
  new models[manifest.kind](manifest).validate();
}

/** The schemas let unknown keys pass, so the compiler checks each manifest against its interface. */
export function typeErrors(manifests: Manifest[]): string[] {
  const file = join(TOOLS, 'manifests.ts');
  const source = manifests
    .map(
      (each, i) => `export const m${i}: import('${modelOf(each)}').I${each.kind} = ${JSON.stringify(each)};`,
    )
    .join('\n');
  const options = { strict: true, module: ts.ModuleKind.Node16, lib: ['lib.es5.d.ts'], types: [] };
  const host = ts.createCompilerHost(options);
  const { readFile } = host;
  host.readFile = (name) => (name === file ? source : readFile(name));
  const program = ts.createProgram([file], options, host);
  return program
    .getSemanticDiagnostics(program.getSourceFile(file))
    .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'));
}
