import { expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../tools/servers/server-process.js';
import { startJava, trusting } from '../support/java.js';
import { REALM, startKdc } from '../support/kdc.js';
import { filesOf, serverIdentity, TLS } from '../support/pki.js';
import { createRealm } from '../support/realm.js';
import { Xml } from '../support/reply.js';
import * as r from '../support/requests.js';
import { folderWith, startSts } from '../support/sts.js';

test("MSAL4J finds the integrated address in the MEX, and Java's SPNEGO client gets a token there", async () => {
  const [kdc, server, port] = [await startKdc(['HTTP/localhost', 'alice']), await serverIdentity(), await freePort()];
  onTestFinished(async () => void (await kdc.stop()));
  const publicUrl = `https://localhost:${port}`;
  await startSts(
    {
      port,
      publicUrl,
      tls: TLS,
      keycloak: (await createRealm()).settings,
      kerberos: { keytab: kdc.keytabOf('HTTP/localhost'), realms: [REALM] },
    },
    { files: filesOf('tls', server), env: { KRB5_CONFIG: kdc.file } },
  );
  const login = `com.sun.security.jgss.krb5.initiate { com.sun.security.auth.module.Krb5LoginModule required doNotPrompt=true useTicketCache=true ticketCache="${kdc.logIn('alice').KRB5CCNAME}"; };`;
  const java = startJava(
    ...trusting(server.cert),
    `-Djava.security.krb5.conf=${kdc.file}`,
    `-Djava.security.auth.login.config=${folderWith({ login })}/login`,
    '-Djavax.security.auth.useSubjectCredsOnly=false',
  );
  onTestFinished(async () => void (await java.stop()));
  const { url, reply } = await java.call('integrated', {
    mex: `${publicUrl}/adfs/services/trust/mex`,
    request: r.envelope(r.rst(r.appliesTo()), '', { soap: r.SOAP12 }),
  });
  expect([url, new Xml(reply).subject]).toEqual([
    expect.stringMatching(/\/adfs\/services\/trust\/(13|2005)\/windowstransport$/),
    'alice',
  ]);
});
