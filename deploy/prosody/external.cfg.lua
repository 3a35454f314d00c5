-- For a VirtualHost whose users may log in with client certificates.
	c2s_ssl = {
		verify = { "peer", "client_once" };
		verifyext = { "lsec_continue" }; -- or Prosody 13 hangs up on a client with another certificate
		cafile = "/etc/prosody/client-ca.pem";
		capath = false; -- or else every public authority could name your users
	}
