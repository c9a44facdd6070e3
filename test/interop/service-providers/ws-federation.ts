import { serve } from './in-process.js';
import type { Site } from './sites.js';

/** It shows whether the STS calls it. That real WS-Federation libraries accept the token is another test's matter. */
export const startWsFederation = (site: Site) =>
  serve(site, {
    async '/signin'({ fields, session }) {
      if (fields.wa === 'wsignoutcleanup1.0') return void delete session.name;
      session.name = /NameIdentifier[^>]*>([^<]+)/.exec(fields.wresult)![1];
      return '/who';
    },
  });
