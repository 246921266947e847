import { Global, Module } from '@nestjs/common';
import { Links } from './link';
import { SocketLinks } from './socket-links';

@Global()
@Module({ providers: [{ provide: Links, useClass: SocketLinks }], exports: [Links] })
export class LinksModule {}
