// Clocks a board's model, for sim/board/simulation.py. Orders and answers are 64-bit numbers on
// the standard streams, and the bytes of a frame follow its length.
//
//   SEND  clock length   put a frame on the line, no sooner than that clock
//   RUN   clock 0        run until a frame has come or it is that clock; answer clock, length
//   RESET clocks 0       hold the reset
#include <cstdint>
#include <cstdio>
#include <deque>
#include <vector>

#include "Vtop.h"

enum Order : uint64_t { SEND, RUN, RESET };
// A board that has been idle this long has nothing left in its link, so time may be skipped.
const uint64_t SETTLED = 1500;
// Ethernet's gap between frames.
const int GAP = 12;

struct Frame {
    uint64_t clock;
    std::vector<uint8_t> bytes;
};

int main() {
    Vtop board;
    std::deque<Frame> waiting;
    std::vector<uint8_t> reply;
    uint64_t now = 0, idle = 0, order[3];
    size_t sent = 0;
    int gap = 0;

    auto tick = [&]() {
        bool sends = !gap && !waiting.empty() && waiting.front().clock <= now;
        if (gap) gap--;
        board.rx_valid = sends;
        board.rx_data = sends ? waiting.front().bytes[sent++] : 0;
        board.rx_last = sends && sent == waiting.front().bytes.size();
        if (board.rx_last) waiting.pop_front(), sent = 0, gap = GAP;
        board.sys_clk = board.net_clk = 0;
        board.eval();
        bool ends = board.tx_valid && board.tx_last;
        if (board.tx_valid) reply.push_back(board.tx_data);
        idle = sends || board.tx_valid || board.is_busy ? 0 : idle + 1;
        board.sys_clk = 1;
        board.net_clk = ++now & 1;
        board.eval();
        return ends;
    };

    while (fread(order, sizeof order, 1, stdin)) {
        if (order[0] == SEND) {
            waiting.push_back({order[1], std::vector<uint8_t>(order[2])});
            if (!fread(waiting.back().bytes.data(), order[2], 1, stdin)) return 1;
        } else if (order[0] == RESET) {
            board.sys_rst = 1;
            for (uint64_t n = 0; n < order[1]; n++) tick();
            board.sys_rst = idle = 0;
            reply.clear();
        } else {
            bool has_reply = false;
            while (now < order[1] && !(has_reply = tick())) {
                uint64_t next = waiting.empty() ? order[1] : std::min(order[1], waiting.front().clock);
                if (idle > SETTLED && next > now) now = next;
            }
            uint64_t answer[2] = {now, has_reply ? reply.size() : 0};
            fwrite(answer, sizeof answer, 1, stdout);
            fwrite(reply.data(), 1, answer[1], stdout);
            fflush(stdout);
            if (has_reply) reply.clear();
        }
    }
}
