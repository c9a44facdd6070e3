import { Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';
import { AuditLog } from '#lib/trust';

const TICK_MILLISECONDS = 1000;
const MIN_JUMP_SECONDS = 5;

const offset = (): number => Date.now() - performance.now();

/** Logs a jump of the wall clock, because the times in tokens and in the log jump with it. */
@Injectable()
export class ClockWatch implements OnApplicationBootstrap, OnApplicationShutdown {
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly log: AuditLog) {}

  onApplicationBootstrap(): void {
    let last = offset();
    this.timer = setInterval(() => {
      const seconds = Math.round((offset() - last) / 1000);
      last = offset();
      if (Math.abs(seconds) >= MIN_JUMP_SECONDS)
        this.log.warn(`The clock has jumped ${seconds > 0 ? 'ahead' : 'back'} by ${Math.abs(seconds)} s.`);
    }, TICK_MILLISECONDS).unref();
  }

  onApplicationShutdown(): void {
    clearInterval(this.timer);
  }
}
