import { ModuleRef } from '@nestjs/core';
import { UserError } from '#lib/settings';
import { Previews, StsError, type Preview, type PreviewValue } from '#lib/trust';
import { providerChecks } from '../check-providers.js';
import { openOfflineSts } from './inspect/offline-sts.js';
import { print, type CommonOptions } from './output.js';

export interface PreviewOptions extends CommonOptions {
  readonly user: string;
  readonly party: string;
}

function originOf({ origin, provenance, reason }: PreviewValue): string {
  return `    from ${origin}; ${provenance}${reason ? `: ${reason}` : ''}`;
}

function linesOf({ user, party, refusal, subject, claims, note }: Preview): string[] {
  if (refusal) return [`${user} gets no token for ${party}: ${refusal}`];
  return [
    `${user} gets a token for ${party}.`,
    ...(subject
      ? [`subject = ${subject.value}${subject.format && ` (${subject.format})`}`, originOf(subject)]
      : ['It has no NameID.']),
    ...claims.flatMap((claim) => [`${claim.type} = ${claim.value}`, originOf(claim)]),
    ...(note ? [`Note: ${note}.`] : []),
  ];
}

export async function preview(options: PreviewOptions): Promise<void> {
  const { app, loader } = await openOfflineSts(options.config, '');
  try {
    await loader.checkWith(providerChecks(app.get(ModuleRef)));
    const result = await app.get(Previews).of(options.user, options.party);
    print(options, result, linesOf(result));
    if (result.refusal) process.exitCode = 1;
  } catch (error) {
    throw error instanceof StsError ? new UserError(`${error.detail}.`) : error;
  } finally {
    await app.close();
  }
}
