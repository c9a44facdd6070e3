import { StsError } from '#lib/trust';
import type { CheckedMessage } from '#lib/ws-security';
import type { Rst } from '#lib/ws-trust';

function problemOf({ policy, isBootstrap }: CheckedMessage, { request }: Rst): string | false | undefined {
  const { operation, tokenType, target, key, audience } = request;
  // Outside a context, such an address only opens, renews and cancels contexts. CXF does all three under the bootstrap policy.
  const isAboutContext =
    operation === 'issue' ? tokenType === 'sct' : operation !== 'validate' && target?.format === 'context';
  if (isBootstrap && !isAboutContext)
    return 'This address answers within a security context only. Ask for a SecurityContextToken first.';
  if (operation !== 'issue') return false;
  if (policy.appliesTo && audience === undefined) return "This address's policy needs AppliesTo.";
  const needsSecret = tokenType === 'sct' || key?.type === 'symmetric';
  if (needsSecret && policy.clientEntropy && !key?.entropy)
    return "This address's policy needs the client's Entropy for a secret key.";
  return (
    needsSecret &&
    policy.serverEntropy &&
    key?.entropy?.kind === 'key' &&
    "This address's policy adds the server's entropy. Send a Nonce in Entropy, not a key."
  );
}

/** What a policy demands of the requests themselves (WS-SecurityPolicy §10.1). */
export function checkRequests(checked: CheckedMessage, batch: readonly Rst[]): void {
  const problem = batch.map((rst) => problemOf(checked, rst)).find(Boolean);
  if (problem) throw new StsError('InvalidSecurity', problem);
}
