/** A server's default limits for the collections that it keeps in one blob. */

export const HASH_MAX_ENTRIES = 512;
export const ZSET_MAX_ENTRIES = 128;
export const SET_MAX_INTSET_ENTRIES = 512;
export const SET_MAX_LISTPACK_ENTRIES = 128;
/** Before Redis 3.2. */
export const LIST_MAX_ZIPLIST_ENTRIES = 512;
/** The longest field, value or member that a server keeps in any of these blobs. */
export const MAX_BLOB_VALUE = 64;

export const QUICKLIST_NODE_BYTES = 8192;
export const STREAM_NODE_BYTES = 4096;
export const STREAM_NODE_ENTRIES = 100;
