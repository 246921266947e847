import 'reflect-metadata';
import { setTimeout as sleep } from 'node:timers/promises';
import { NestFactory } from '@nestjs/core';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import { AppModule } from './app.module';
import { tokenFile } from './modules/admin/access/token-file';
import { adminServer, listen } from './modules/admin/http/admin-server';
import { ApiDescription } from './modules/admin/http/api-description';
import { OverlayKeeper } from './modules/admin/overlay/overlay-keeper';
import type { LoadedConfig } from './modules/config/load-config';
import { Gateway } from './modules/gateway/gateway';
import { KeyCheck } from './modules/gateway/key-check';
import { Operations } from './modules/gateway/operations';
import { Links } from './modules/links/link';
import type { ProcessLog } from './modules/log/process-log';
import { VERSION } from './version';

const READY_POLL = 20;

/** One gateway with its API, from start to stop. */
export class Application {
  private readonly gateway: Gateway;
  private readonly overlay: OverlayKeeper;

  private constructor(
    private readonly app: NestFastifyApplication,
    private readonly file: LoadedConfig,
    private readonly log: ProcessLog,
    private readonly url: string,
  ) {
    this.gateway = app.get(Gateway);
    this.overlay = app.get(OverlayKeeper);
  }

  /** Binds the API first, so that probes are answered however long Redis takes. Starts no child. */
  static async create(file: LoadedConfig, log: ProcessLog): Promise<Application> {
    const { admin } = file.config;
    const app = await NestFactory.create<NestFastifyApplication>(
      AppModule.register(file, log),
      adminServer(admin, log),
      {
        logger: false,
        abortOnError: false,
        bodyParser: false,
      },
    );
    app.get(ApiDescription).attach(app);
    return new Application(app, file, log, await listen(app, admin));
  }

  /** Resolves once bundles are handled. Call `stop` even if it rejects. */
  async start(dropOverlay: boolean): Promise<void> {
    const { node, admin, dataDir } = this.file.config;
    this.log.always({ version: VERSION, node: node.text, pid: process.pid, admin: this.url }, 'starting');
    const checked = this.app.get(KeyCheck).run();
    const configured = checked.then(() => this.overlay.load(dropOverlay));
    // A store that cannot be opened fails both, and only `start` tells why.
    configured.catch(() => undefined);
    await this.gateway.start(configured);
    await configured;
    while (!this.app.get(Operations).ready) await sleep(READY_POLL);

    const links = Object.fromEntries(
      this.app
        .get(Links)
        .status()
        .map(({ name, address }) => [name, address]),
    );
    const generated = admin.tokens.length === 0 ? tokenFile(dataDir) : undefined;
    this.log.always({ node: node.text, admin: this.url, links, tokenFile: generated }, 'ready');
  }

  reload(): void {
    this.overlay.reloadFile();
  }

  /** The API goes last, so that the drain can be watched. */
  async stop(): Promise<void> {
    this.overlay.stop();
    await this.gateway.stop();
    await this.app.close();
  }
}
