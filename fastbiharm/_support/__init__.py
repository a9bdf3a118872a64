"""Services that know nothing of graphs: compiling, memory, files, threads and argument checks."""
