import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { DOMParser } from '@xmldom/xmldom';
import { NODE_PACKAGES } from '../install-clients.js';
import { serve } from './in-process.js';
import { NAME_CLAIM, type Installation, type Provider } from './provider.js';

/** node-saml reads no metadata, so the application does. */
function optionsFrom(metadata: string) {
  const document = new DOMParser().parseFromString(metadata, 'text/xml');
  const first = (name: string) => document.getElementsByTagNameNS('*', name)[0];
  return {
    idpIssuer: first('EntityDescriptor').getAttribute('entityID'),
    idpCert: first('X509Certificate').textContent,
    entryPoint: first('SingleSignOnService').getAttribute('Location'),
    logoutUrl: first('SingleLogoutService').getAttribute('Location'),
  };
}

function start(at: Installation, authnRequestBinding?: 'HTTP-POST') {
  const { SAML } = createRequire(`${NODE_PACKAGES}/`)('@node-saml/node-saml');
  const [key, certificate, metadata] = ['sp.key', 'sp.crt', 'sts.xml'].map((it) =>
    readFileSync(`${at.folder}/${it}`, 'utf8'),
  );
  const saml = new SAML({
    ...optionsFrom(metadata),
    issuer: at.url,
    callbackUrl: `${at.url}/acs`,
    logoutCallbackUrl: `${at.url}/slo`,
    privateKey: key,
    decryptionPvk: key,
    validateInResponseTo: 'ifPresent',
    authnRequestBinding,
  });
  const who = (state = '') => `/who?${new URLSearchParams({ state })}`;
  return serve(at, {
    '/metadata': async ({ response }) =>
      void response.end(saml.generateServiceProviderMetadata(certificate, certificate)),
    async '/login'({ fields, response }) {
      if (!authnRequestBinding) return saml.getAuthorizeUrlAsync(fields.state ?? '');
      response.setHeader('content-type', 'text/html').end(await saml.getAuthorizeFormAsync(fields.state ?? ''));
    },
    async '/acs'({ fields, session }) {
      const { profile } = await saml.validatePostResponseAsync(fields);
      Object.assign(session, { profile, name: profile[NAME_CLAIM] });
      return who(fields.RelayState);
    },
    '/logout': ({ fields, session }) => saml.getLogoutUrlAsync(session.profile, fields.state),
    async '/slo'({ url, fields, session }) {
      const { profile } = await (url.search
        ? saml.validateRedirectAsync(fields, url.search.slice(1))
        : saml[fields.SAMLRequest ? 'validatePostRequestAsync' : 'validatePostResponseAsync'](fields));
      // Like passport-saml, it ends the session of the browser that brings the message, and no other.
      const isEnded = !profile || profile.sessionIndex === (session.profile as any)?.sessionIndex;
      if (isEnded) delete session.name;
      return profile ? saml.getLogoutResponseUrlAsync(profile, fields.RelayState, {}, isEnded) : who(fields.RelayState);
    },
  });
}

const SIGNATURES = { sign: 'both', allowSha1: true };

export const nodeSaml: Provider = {
  name: 'node-saml',
  metadata: '/metadata',
  login: '/login',
  logout: (state) => `/logout?${new URLSearchParams({ state })}`,
  // Its metadata offers logout by POST alone, and a POST from another site carries no cookie.
  saml: () => ({ ...SIGNATURES, logoutBinding: 'redirect' }),
  start: (at) => [start(at)],
};

/** For the STS's own site. Its AuthnRequest and the STS's LogoutRequest go by POST, with the signature inside. */
export const postingNodeSaml: Provider = {
  ...nodeSaml,
  saml: () => SIGNATURES,
  start: (at) => [start(at, 'HTTP-POST')],
};
