#pragma once

/// Marks a member that only plugins of earlier releases call. Its definition stands in core/src/released/.
#ifdef BELLMAN_BUNDLED
#define BELLMAN_RELEASED [[deprecated("it is kept for released plugins alone")]]
#else
#define BELLMAN_RELEASED
#endif
