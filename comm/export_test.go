package comm

// Secret lets tests present, and search for, the tokens of the server's ports.
var Secret = (*Credentials).secret
