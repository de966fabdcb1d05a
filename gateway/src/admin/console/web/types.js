// The parts of /api/v1 that the console reads, for editors and `tsc --checkJs`. The browser never loads this file.

/**
 * @typedef {object} Status
 * @property {string} version
 * @property {number} uptime_seconds
 * @property {"starting" | "ready" | "draining"} state
 * @property {?string} number
 * @property {number} calls
 * @property {number} connections
 * @property {{total: number, up: number, blocked: number}} trunks
 * @property {string[]} roles
 * @property {?{backend: string, up: boolean}} store
 * @property {?{up: boolean, lost: number}} records
 */

/**
 * @typedef {object} Trunk
 * @property {string} name
 * @property {string} protocol
 * @property {"up" | "down"} state
 * @property {boolean} blocked
 * @property {number} calls_in
 * @property {number} calls_out
 * @property {?number} max_calls
 * @property {?string} address
 * @property {{address: string, state: "up" | "out"}[]} peers
 * @property {Channel[]} channels
 */

/** @typedef {{channel: number, timeslot: number, state: string, call: ?string}} Channel */

/**
 * @typedef {object} Call
 * @property {string} id
 * @property {"call" | "connection"} kind
 * @property {string} state
 * @property {string} started_at
 * @property {?string} alerted_at
 * @property {?string} answered_at
 * @property {?string} ended_at
 * @property {number} duration_seconds
 * @property {?string} calling
 * @property {?string} calling_name
 * @property {boolean} calling_restricted
 * @property {string} dialled
 * @property {string} called
 * @property {boolean} emergency
 * @property {string} from
 * @property {?number} from_channel
 * @property {?string} to
 * @property {?number} to_channel
 * @property {?string} result
 * @property {?number} cause
 * @property {?string} cause_name
 * @property {?number} sip_status
 * @property {?string} cleared_by
 * @property {?string} reason
 * @property {?Identity} identity
 * @property {?Quality} quality
 */

/** @typedef {{calls: Call[], truncated: boolean}} Calls */
/** @typedef {{verdict: string, source: string, reason: string}} Identity */

/**
 * @typedef {object} Quality
 * @property {number} packets_sent
 * @property {number} packets_received
 * @property {number} packets_late
 * @property {?number} loss_percent
 * @property {?number} jitter_ms
 * @property {?number} round_trip_ms
 */

/**
 * @typedef {object} Sample One second of the history.
 * @property {string} time
 * @property {number} started
 * @property {number} answered
 * @property {number} failed
 * @property {number} active
 * @property {?number} setup_p50_ms
 * @property {?number} setup_p95_ms
 */

/**
 * @typedef {object} Message A signalling message of a call.
 * @property {string} time
 * @property {"caller" | "callee"} leg
 * @property {string} trunk
 * @property {"in" | "out"} direction
 * @property {string} protocol
 * @property {?string} peer
 * @property {string} label
 * @property {boolean} masked
 * @property {string} hex
 * @property {{protocol: string, text: string, error: ?string}[]} parts
 */

/**
 * @typedef {object} Explanation
 * @property {string} dialled
 * @property {string} from
 * @property {?string} called
 * @property {boolean} emergency
 * @property {?string} service
 * @property {{prefix: string, from: string[], to: string[], chosen: boolean, reason: string}[]} routes
 * @property {{name: string, protocol: string, called: ?string, usable: boolean, reason: ?string}[]} trunks
 * @property {?{cause: number, cause_name: string, reason: string}} refusal
 */

/**
 * @typedef {object} User A visitor from another Home has only `number` and `visit`.
 * @property {string} number
 * @property {boolean} [enabled]
 * @property {boolean} [home]
 * @property {?string} [alternative_id]
 * @property {?number} [rr_class]
 * @property {?string} [algorithm]
 * @property {boolean} [has_password]
 * @property {?{visitor: string, since: string}} [location]
 * @property {{since: string, contacts: {uri: string, trunk: string, source: string, expires: string}[]}} [visit]
 */

/**
 * @typedef {object} Letter A short message that waits.
 * @property {number} id
 * @property {"waiting" | "in-mailbox"} state
 * @property {"message" | "report"} kind
 * @property {string} from
 * @property {string} to
 * @property {?string} part
 * @property {number} octets
 * @property {string} submitted
 * @property {?string} expires
 * @property {?string} next_attempt
 * @property {?string} reason
 */

export {};
