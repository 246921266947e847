import { freeUdpPort } from '../../test/support/gateway-process';
import type { Path } from '../generator/generator';
import { grantedSocketBuffer } from '../machine';
import type { Usage } from '../processes';
import { SOCKET_BUFFER, type Subject } from './subject';

/** The source straight into the sink: the most that the generator can measure. */
export class Direct implements Subject {
  readonly name = 'Generator alone';
  readonly socketBuffer = grantedSocketBuffer(SOCKET_BUFFER, { forced: true });

  async start(): Promise<Path> {
    const sink = { port: await freeUdpPort() };
    return { entry: sink, exit: sink, keepsBytes: true };
  }

  usage(): Record<string, Usage> {
    return {};
  }

  async isSettled(): Promise<boolean> {
    return true;
  }

  async remove(): Promise<void> {}
}
