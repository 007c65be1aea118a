"""Where Pyomo meets the method. Modules imported at registration load no solver library."""
