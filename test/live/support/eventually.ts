import { setTimeout as sleep } from 'node:timers/promises';

/** Retries `attempt` until it neither throws nor returns `false`. The last error is the one reported. */
export async function eventually<T>(attempt: () => T | Promise<T>, seconds = 90): Promise<T> {
  const deadline = Date.now() + seconds * 1000;
  for (;;) {
    try {
      const result = await attempt();
      if (result === false) throw new Error(`Still false after ${seconds} s: ${attempt}`);
      return result;
    } catch (error) {
      if (Date.now() > deadline || (error as { final?: boolean }).final) throw error;
    }
    await sleep(250);
  }
}
