export { Acceptor, type KerberosSettings } from './acceptor.js';
export { KerberosTicketValidator } from './ticket-validator.js';
