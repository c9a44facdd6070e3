export { currentClient, runFor, trackClients } from './current-client.js';
export { FairQueue } from './fair-queue.js';
export { networkOf } from './network.js';
