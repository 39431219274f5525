"""Read and write capture files, and peel carriers down to a PDU and what is known about it."""
