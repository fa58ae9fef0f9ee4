// An ordinary Gecode model: completing a partial Latin square. Nothing here knows of Mulligan.
#pragma once

#include <fstream>
#include <gecode/int.hh>
#include <stdexcept>
#include <string>
#include <vector>

#ifdef __GLIBC__
#include <malloc.h>
#endif

// A restart frees a whole path of nodes. Giving that memory back to the system can double the cost of a short run.
inline void keep_freed_memory() {
#ifdef __GLIBC__
    mallopt(M_TRIM_THRESHOLD, 1 << 30);
#endif
}

using Square = std::vector<std::vector<int>>;  // -1 is a hole

// A .pls file: "order N", then N rows.
inline Square read_square(const std::string& path) {
    std::ifstream file(path);
    std::string word;
    int order = 0;
    if (!(file >> word >> order) || order < 1 || order > 128) throw std::runtime_error("cannot read " + path);
    Square square(order, std::vector<int>(order));
    for (auto& row : square)
        for (int& cell : row)
            if (!(file >> cell) || cell < -1 || cell >= order) throw std::runtime_error("a bad cell in " + path);
    return square;
}

class LatinSquare : public Gecode::Space {
public:
    Gecode::IntVarArray holes;  // row by row

    explicit LatinSquare(const Square& square) {
        using namespace Gecode;
        int order = static_cast<int>(square.size());
        std::vector<IntVarArgs> rows(order), columns(order);
        IntVarArgs open;
        for (int row = 0; row < order; row++)
            for (int column = 0; column < order; column++) {
                int given = square[row][column];
                IntVar cell(*this, given < 0 ? 0 : given, given < 0 ? order - 1 : given);
                rows[row] << cell;
                columns[column] << cell;
                if (given < 0) open << cell;
            }
        for (int line = 0; line < order; line++) {
            distinct(*this, rows[line], IPL_DOM);
            distinct(*this, columns[line], IPL_DOM);
        }
        holes = IntVarArray(*this, open);
    }

    LatinSquare(LatinSquare& other) : Space(other) { holes.update(*this, other.holes); }
    Gecode::Space* copy() override { return new LatinSquare(*this); }

    // First fail, with random ties and values.
    void branch_at_random(unsigned seed) {
        using namespace Gecode;
        Rnd random(seed);
        branch(*this, holes, tiebreak(INT_VAR_SIZE_MIN(), INT_VAR_RND(random)), INT_VAL_RND(random));
    }

    int assigned() const {
        int count = 0;
        for (const Gecode::IntVar& hole : holes) count += hole.assigned();
        return count;
    }

    // The values of the holes, once they are all assigned.
    std::string filling() const {
        std::string text;
        for (const Gecode::IntVar& hole : holes) text += " " + std::to_string(hole.val());
        return text;
    }
};
