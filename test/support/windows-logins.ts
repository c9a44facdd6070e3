import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import type { Identity } from './pki.js';
import * as r from './requests.js';
import type { Samba } from './samba.js';
import * as s from './secured.js';
import type { Sts } from './sts.js';

const NEGOTIATE = `const k = require('kerberos'); k.initializeClient('HTTP@localhost', { mechOID: k.GSS_MECH_OID_SPNEGO }).then((it) => it.step('')).then(console.log)`;

/** Asks for a token with a ticket of that domain's KDC. */
export function byKerberos(sts: Sts, samba: Samba, name: string, password: string, party: string) {
  const env = { ...samba.env, KRB5CCNAME: join(samba.folder, 'tickets') };
  execFileSync('kinit', [name], { env, input: password });
  const authorization = `Negotiate ${execFileSync(process.execPath, ['-e', NEGOTIATE], { env, encoding: 'utf8' }).trim()}`;
  return sts.soap(r.envelope(r.rst(r.appliesTo(party)), ''), '/adfs/services/trust/13/windowstransport', {
    headers: { authorization },
  });
}

/** For an STS whose publicUrl is at localhost. */
export function byCertificate(sts: Sts, card: Identity, party: string) {
  const [path, time] = ['/adfs/services/trust/13/certificatemixed', s.freshTimestamp()];
  const to = s.addressTo(`http://localhost:${sts.port}${path}`);
  const signature = s.signature([time, to], card.key, s.reference('#cert'));
  return sts.soap(s.message(to, time + s.binaryToken(card) + signature, s.bodyOf(r.rst(r.appliesTo(party)))), path);
}
