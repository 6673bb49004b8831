import type { Platform } from '../durable-objects/platform.ts';
import { reportUsage } from './serving/usage.ts';

/** Every minute: starts the runs and sweeps that are due at `time`. */
export async function onCron(platform: Platform, time: number): Promise<void> {
  // Without a token nothing can have been sent, and a tick would only keep the registry awake.
  if (platform.settings.API_TOKEN === '') return;
  await reportUsage(platform);
  await platform.registry.tick(time);
}
