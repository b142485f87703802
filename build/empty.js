// Stands in for a Node module that stream-chain imports only when it runs on Node.
export {};
