import { StsError } from '#lib/trust';
import type { CheckedMessage } from '#lib/ws-security';
import type { Endpoint } from './endpoints.js';
import type { Rst } from '#lib/ws-trust';

/** Outside a context, such an address only opens, renews and cancels contexts. CXF does all three under the bootstrap policy. */
export function checkContext({ policy }: Endpoint, { credential }: CheckedMessage, batch: readonly Rst[]): void {
  const isAboutContext = ({ request: { operation, tokenType, target } }: Rst): boolean =>
    operation === 'issue' ? tokenType === 'sct' : operation !== 'validate' && target?.format === 'context';
  if (policy.needsContext && credential.format !== 'context' && !batch.every(isAboutContext)) {
    throw new StsError(
      'InvalidSecurity',
      'This address answers within a security context only. Ask for a SecurityContextToken first.',
    );
  }
}
