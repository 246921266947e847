import type { Config } from '../../src/modules/config/config';
import { LiveConfig } from '../../src/modules/config/live-config';
import { ArrivalBuffer } from '../../src/modules/ingress/arrival-buffer';
import { Metrics } from '../../src/modules/metrics/metrics';

const BUNDLE = 64 * 1024;
const STEP = 32;

/** A queue that is served a step at a time, and counts as fed from three steps on. */
function queueOn(feeds = true) {
  const config = new LiveConfig({ limits: { arrivalBuffer: 32 * 2 ** 20 } } as Config);
  const share = new ArrivalBuffer(config, new Metrics()).share();
  const queue = {
    waiting: 0,
    shed: 0,
    arrive(count: number) {
      for (let i = 0; i < count; i++) {
        if (share.take(BUNDLE, feeds && queue.waiting >= 3 * STEP)) queue.waiting++;
        else queue.shed++;
      }
      return queue.waiting;
    },
    run(steps: number, load: number) {
      for (let i = 0; i < steps; i++) {
        const served = Math.min(queue.arrive(load * STEP), STEP);
        share.give(served * BUNDLE, served);
        queue.waiting -= served;
      }
    },
  };
  return queue;
}

const WHOLE = queueOn().arrive(1000);

describe('the arrival buffer', () => {
  it('keeps all of a long overload that fits', () => {
    const queue = queueOn();
    queue.run(WHOLE - STEP, 1 + 1 / STEP);
    expect([queue.shed, queue.waiting]).toEqual([0, WHOLE - STEP]);
  });

  it('sheds nothing more once Redis is back, however slowly it catches up', () => {
    const queue = queueOn();
    queue.arrive(1000);
    queue.run(1, 0);
    queue.shed = 0;
    queue.run(WHOLE, 1 - 1 / STEP);
    expect(queue.shed).toBe(0);
  });

  it('keeps the queue short under lasting overload, and is whole again after it', () => {
    const queue = queueOn();
    queue.run(200, 2);
    expect(queue.arrive(1000)).toBe(3 * STEP);
    queue.run(6, 1 - 1 / STEP);
    expect(queue.waiting).toBeGreaterThan(STEP);
    expect(queue.arrive(1000)).toBe(WHOLE);
  });

  it('is whole again for a burst that comes as soon as it has drained', () => {
    const queue = queueOn();
    queue.run(200, 2);
    queue.run(2, 0);
    expect(queue.arrive(1000)).toBe(WHOLE);
  });

  it('stays whole where bundles wait for something else, such as an interceptor', () => {
    const queue = queueOn(false);
    queue.run(200, 2);
    expect(queue.arrive(1000)).toBe(WHOLE);
  });
});
