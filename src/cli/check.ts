import type { Command } from 'commander';
import { sizeProblem, usesByKey } from '../modules/bpsec/key-uses';
import type { Config } from '../modules/config/config';
import type { Problem } from '../modules/config/config-error';
import { loadConfig } from '../modules/config/load-config';
import { moduleProblems, secretProblems } from '../modules/config/verify-files';
import { configWarnings } from '../modules/config/warnings';
import { counted } from '../modules/log/counted';

export function registerCheck(program: Command): void {
  program
    .command('check')
    .description('check a configuration and the files that it names; binds nothing')
    .requiredOption('-c, --config <file>', 'the YAML or JSON file')
    .option('--no-secrets', 'do not read keys, tokens, passwords and TLS files')
    .action((options: { config: string; secrets: boolean }) => check(options.config, options.secrets));
}

function check(file: string, readsSecrets: boolean): void {
  const { config } = loadConfig(file, (sound) => [
    ...(readsSecrets ? unfitSecrets(sound) : []),
    ...moduleProblems(sound),
  ]);
  for (const warning of configWarnings(config)) process.stderr.write(`warning: ${warning}\n`);
  const parts = [
    `node ${config.node.text}`,
    counted(config.links.size, 'link'),
    counted(config.neighbours.size, 'neighbour'),
    counted(config.tunnels.size, 'tunnel'),
    counted(config.policy.length, 'rule'),
  ];
  process.stdout.write(`${file} is valid: ${parts.join(', ')}${readsSecrets ? '' : ' (secrets not read)'}\n`);
}

function unfitSecrets(config: Config): Problem[] {
  const uses = usesByKey(config);
  return secretProblems(config, (name, size) => sizeProblem(size, uses.get(name) ?? []));
}
