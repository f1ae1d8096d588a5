"""The API's requests and answers, shared by the server and the client."""
