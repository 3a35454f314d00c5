/* The daemon under the name saslauthd: that program's flags, files and way of starting. */
#pragma once

/* Gives the exit status. */
int saslauthd_compat_main(int argc, char **argv);
